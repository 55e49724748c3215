"""The process that runs under callgrind. It prints the outcome of each selected case as JSON."""

from __future__ import annotations

import json
import math
import re
from pathlib import Path

from . import callgrind, controls

SHORT_REPEATS = 10  # calls of a short case, both to warm it up and to count it


def main() -> None:
    patterns = json.loads(Path(callgrind.SELECTION_FILE).read_text())

    def is_selected(name: str) -> bool:
        return any(re.search(pattern, name) for pattern in patterns)

    # The controls come before opbench is imported, so that no commit can move them.
    calls = {callgrind.asv_name("Control", [key]): call for key, call in controls.calls().items()}
    outcomes: dict[str, float | str] = {}
    outcomes |= callgrind.counts({name: calls[name] for name in calls if is_selected(name)})

    from .catalog import GROUPS

    calls = {}
    for group in GROUPS:
        for case in group.cases("count"):
            name = callgrind.asv_name(group.name, case)
            if not is_selected(name):
                continue
            try:
                workload = group.make(*case)
                workload.require_convergence()
            except NotImplementedError:
                outcomes[name] = math.nan
                continue
            except Exception as error:  # one failing case must not lose the others
                outcomes[name] = f"{type(error).__name__}: {error}"
                continue
            if case in group.short:
                calls[name] = callgrind.Call(workload.call, SHORT_REPEATS, SHORT_REPEATS)
            else:
                calls[name] = callgrind.Call(workload.call, group.warm_ups, repeats=1)
    print(json.dumps(outcomes | callgrind.counts(calls)))


if __name__ == "__main__":
    main()
