import pandas as pd

from opbench.harness import verify
from opbench.paper.studies import certificates


def test_certificates_are_checked_again_from_their_rows():
    stored = certificates.prove(certificates.EXAMPLES["3 × 3"]).assign(instance="3 × 3")

    def differing(table):
        findings, derived = verify.Findings(), certificates.checked_again(table, ["3 × 3"])
        verify.check_derived(certificates.TABLE, table, derived, findings)
        return {difference[2] for difference in findings.differences}

    assert stored["status"].item() == "proved" and not differing(stored)
    assert differing(stored.assign(min_error=0.7)) == {"min_error"}
    assert differing(stored.assign(matrix="[[1, 2], [3, 4]]")) == {"matrix"}
    assert "status" in differing(stored.assign(period=2))
    assert differing(stored.iloc[:0]) == differing(pd.concat([stored] * 2)) == {"row"}
