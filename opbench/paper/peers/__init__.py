"""The study that times opbench beside other packages."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from typing import TypedDict

from ..study import Context, Job, Request, Schema, Study
from . import stacks, tyler
from .contest import Contest, compare

TABLE = Schema(
    "peers",
    text=("group", "solver", "setting", "status", "message"),
    numbers=("share", "error", "effort", "time_median", "time_mean", "time_std", "ratio"),
)
# Tables for Tyler's estimator, as (rows, columns).
SIZES = [
    (10, 2),
    (25, 3),
    (100, 8),
    (500, 5),
    (250, 22),
    (20_000, 10),
    (200_000, 10),
    (1000, 64),
    (20_000, 100),
    (200, 100),
    (55, 50),
    (220, 200),
]
# Those of them on which parts of the effort are timed too.
CURVES = [(25, 3), (250, 22), (55, 50), (200, 100), (1000, 64), (200_000, 10)]
# (tables, rows, columns)
BATCHES = [(200, 49, 3), (100, 100, 8), (30, 250, 22)]
# (k, m, n)
STACKS = [(3, 50, 20), (3, 100, 100), (10, 40, 40), (2, 60, 59)]
SHRINKAGE = 0.3


class Settings(TypedDict):
    quick: bool


def _contests(seed: int, quick: bool) -> Iterator[tuple[str, Contest]]:
    """Each contest with its name."""
    yield from _single_tables(seed, quick)
    yield from _batches(seed, quick)
    k, n = (20, 40) if quick else (100, 200)
    yield f"{k} × {n}, ρ = {SHRINKAGE}", tyler.shrunk(k, n, SHRINKAGE, seed)
    for k, m, n in STACKS[:1] if quick else STACKS:
        yield f"{k} of {m} × {n}", stacks.stack(k, m, n, seed)


def _single_tables(seed: int, quick: bool) -> Iterator[tuple[str, Contest]]:
    sizes = [(25, 3), (55, 50)] if quick else SIZES
    for kind in tyler.KINDS:
        is_gaussian = kind == tyler.GAUSSIAN
        for k, n in sizes:
            if is_gaussian or k > 2 * n:  # nearly square tables are timed on one kind only
                X = tyler.make_data(k, n, seed, kind)
                has_curve = is_gaussian and (k, n) in CURVES
                yield f"{k:,} × {n}, {kind}", tyler.single(X, kind, has_curve)
    if find_spec("sklearn"):
        for name in tyler.REAL_TABLES[:1] if quick else tyler.REAL_TABLES:
            yield name, tyler.single(tyler.real_table(name), "real tables")


def _batches(seed: int, quick: bool) -> Iterator[tuple[str, Contest]]:
    if quick:
        yield f"100 of 49 × 3, {tyler.GAUSSIAN}", tyler.batch(100, 49, 3, seed, tyler.GAUSSIAN)
        return
    for kind in tyler.KINDS:
        for count, k, n in BATCHES:
            yield f"{count} of {k} × {n}, {kind}", tyler.batch(count, k, n, seed, kind)
    yield "200 of 49 × 3, complex", tyler.batch(200, 49, 3, seed, tyler.GAUSSIAN, complex=True)


def _choose(request: Request) -> Settings | None:
    return Settings(quick=request.quick) if request.is_wanted else None


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    for name, contest in _contests(context.seed, settings["quick"]):
        yield Job(TABLE, name, contest, partial(compare, runs=context.runs))


STUDY = Study("peers", Settings, (TABLE,), _choose, _jobs)
