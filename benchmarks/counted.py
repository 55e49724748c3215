"""The process that runs under callgrind. It prints the outcome of every case as JSON."""

from __future__ import annotations

import json
import math

from . import callgrind, controls


def main() -> None:
    # The controls come before opbench is imported, so that no commit can move them.
    counted = callgrind.counts(controls.calls())
    outcomes: dict[str, float | str] = {
        f"Control{(name,)}": counted.get(name, math.nan) for name in controls.NAMES
    }
    from .instructions import every_case

    calls = {}
    for name, make, warm_ups, repeats in every_case():
        try:
            workload = make()
            workload.require_convergence()
        except NotImplementedError:
            outcomes[name] = math.nan
        except Exception as error:  # one failing case must not lose the others
            outcomes[name] = f"{type(error).__name__}: {error}"
        else:
            calls[name] = callgrind.Call(workload.call, warm_ups, repeats)
    print(json.dumps(outcomes | callgrind.counts(calls)))


if __name__ == "__main__":
    main()
