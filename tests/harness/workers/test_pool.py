import pytest

from opbench import harness
from tests.helpers import OWN, spec


@pytest.mark.slow
def test_a_crash_a_hang_or_a_bug_costs_one_case(tmp_path):
    methods = [f"{OWN}:{name}" for name in ("Crashes", "Raises")]
    given = spec(*methods, "osi", sizes=[[3, 5], [4, 9]], timeout=1)
    given["problems"].append(
        {"family": "frame", "sizes": [[2, 5]], "methods": [f"{OWN}:Hangs", f"{OWN}:Exits"]}
    )
    with pytest.warns(UserWarning) as caught:
        rows = harness.sweep(given, tmp_path)
    expected = [
        "crashed",
        "failed",
        "converged",
        "converged",
        "failed",
        "converged",
        "timeout",
        "crashed",
    ]
    assert list(rows["status"]) == expected
    assert "Crashes: crashed on frame n=3 k=5 seed=0" in str(caught[0].message)
    line = OWN.read_text().partition("raise RuntimeError")[0].count("\n") + 1
    assert rows["message"][1].endswith(f"(own_methods.py, line {line})")
    assert "own_methods.py" in rows["message"][0] and "own_methods.py" in rows["message"][6]
    with pytest.warns(UserWarning):
        assert harness.sweep(given, tmp_path).attrs["ran"] == 0
        again = harness.sweep(spec(methods[1], "osi", sizes=[[3, 5]]), tmp_path, retry=True)
    assert again.attrs["ran"] == 1 and len(harness.load(tmp_path)) == 8
