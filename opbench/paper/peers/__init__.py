"""opbench beside other packages."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from ...harness.jobs import Job
from . import stacks, tyler
from .contest import Contest, compare

SIZES = [
    (25, 3), (100, 8), (500, 5), (250, 22), (55, 50), (220, 200), (200, 100), (1000, 64),
    (20_000, 100), (200_000, 10),
]  # fmt: skip
CURVES = [(25, 3), (250, 22), (55, 50), (200, 100), (1000, 64), (200_000, 10)]
BATCHES = [(500, 49, 3, False), (500, 49, 3, True), (500, 100, 8, False), (200, 250, 22, False)]
STACKS = [(3, 50, 20), (3, 100, 100), (10, 40, 40), (2, 60, 59)]


def _contests(seed: int, quick: bool) -> Iterator[tuple[str, Contest]]:
    for k, n in [(25, 3), (55, 50)] if quick else SIZES:
        yield f"{k:,} × {n}", tyler.single(k, n, seed, curve=(k, n) in CURVES)
    for count, k, n, complex in [(100, 49, 3, False)] if quick else BATCHES:
        yield (
            f"{count} of {k} × {n}{', complex' * complex}",
            tyler.batch(count, k, n, seed, complex),
        )
    k, n = (20, 40) if quick else (100, 200)
    yield f"{k} × {n}, ρ = 0.3", tyler.shrunk(k, n, 0.3, seed)
    for k, m, n in STACKS[:1] if quick else STACKS:
        yield f"{k} of {m} × {n}", stacks.stack(k, m, n, seed)


def jobs(seed: int, runs: int, quick: bool) -> list[Job]:
    """One for each contest."""
    return [
        Job("peers", name, c, partial(compare, runs=runs)) for name, c in _contests(seed, quick)
    ]
