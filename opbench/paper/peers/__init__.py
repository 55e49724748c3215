"""opbench beside other packages."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from ...harness.jobs import Job
from . import stacks, tyler
from .contest import Contest, compare

SIZES = [(55, 50), (220, 200), (200, 100), (1000, 64), (20_000, 100), (200_000, 10)]
STACKS = [(3, 50, 20), (3, 100, 100), (10, 40, 40), (2, 60, 59)]


def _contests(seed: int, quick: bool) -> Iterator[tuple[str, Contest]]:
    for k, n in [(55, 50), (1000, 20)] if quick else SIZES:
        yield f"{k:,} × {n}", tyler.single(k, n, seed, curve=True)
    for k, m, n in STACKS[:1] if quick else STACKS:
        yield f"{k} of {m} × {n}", stacks.stack(k, m, n, seed)


def jobs(seed: int, runs: int, quick: bool) -> list[Job]:
    """One for each contest."""
    return [
        Job("peers", name, c, partial(compare, runs=runs)) for name, c in _contests(seed, quick)
    ]
