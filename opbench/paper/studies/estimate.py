"""How well the paper's rule estimates β², and what each rule for ω costs in sweeps.

The paper makes p plain sweeps, takes β̂² = (err_p / err_(p−ℓ))^(1/ℓ), and keeps the ω that would be
optimal for that (section 4.1). The rule "reestimated" keeps estimating β² during the run.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, TypedDict

import pandas as pd

from ... import instances, theory
from ...rates import Rules
from ..settings import FRAME, FRAME_SIZE, HILBERT, HILBERT_SIZE, PAPER_LAG, coupled_blocks
from ..study import Contender, Context, Job, Problem, Request, Schema, Study

ESTIMATES = Schema(
    "estimates",
    key=("instance", "seed", "warmup", "lag"),
    numbers=("seed", "warmup", "lag", "beta2", "estimate"),
)
RULES = Schema(
    "rules",
    key=("instance", "seed", "rule"),
    text=("rule", "status"),
    numbers=("seed", "beta2", "omega", "sweeps"),
)

METHOD = "cholesky-or"
TOL = 1e-10
# The paper's relaxations stagnate near 1e-6 on the Hilbert instance.
HILBERT_TOL = 1e-4
# A run may take so many sweeps, which is over 12 times those of the optimal ω on every family.
MOST_SWEEPS = 5000


class Family(NamedTuple):
    """Instances by their seed, the err to which they are solved, and the optimal ω's warm-up."""

    make: Callable[[int], Problem]
    tol: float = TOL
    warmup: int = FRAME["warmup"]


PAPERS_FRAME = "frame 55 × 50"
PAPERS_HILBERT = "Hilbert 5 × 5"
FAMILIES = {
    PAPERS_HILBERT: Family(
        partial(instances.hilbert, *HILBERT_SIZE), HILBERT_TOL, HILBERT["warmup"]
    ),
    "frame 100 × 50": Family(partial(instances.frame, 50, 100)),
    "3 of 20 × 20": Family(partial(instances.gaussian, 20, 20, 3)),
    PAPERS_FRAME: Family(partial(instances.frame, *FRAME_SIZE)),
    "blocks, 0.1": Family(partial(coupled_blocks, 12, 12, 0.1)),
    "frame 52 × 50": Family(partial(instances.frame, 50, 52)),
    "2 of 30 × 29": Family(partial(instances.gaussian, 30, 29, 2)),
    "blocks, 0.01": Family(partial(coupled_blocks, 12, 12, 0.01)),
}


def papers_rule(warmup: int) -> str:
    """The name of the paper's rule with a given p, in the table."""
    return f"p = {warmup}"


OPTIMAL = "optimal"
REESTIMATED = "reestimated"
PAPERS_RULE = papers_rule(FRAME["warmup"])


class Settings(TypedDict):
    """The families and their seeds.

    β² is estimated with each p of `warmups` and each ℓ of `lags`. The paper's rule is run to the
    end with each p of `raced`.
    """

    families: list[str]
    seeds: list[int]
    warmups: list[int]
    lags: list[int]
    raced: list[int]


def _choose(request: Request) -> Settings | None:
    if request.instance:
        return None
    quick_families = [PAPERS_HILBERT, PAPERS_FRAME, "frame 52 × 50"]
    return Settings(
        families=quick_families if request.quick else list(FAMILIES),
        seeds=request.seeds(5, quick=2),
        warmups=[3, 5, 10, 20, 40],
        lags=[PAPER_LAG, 4, 8],
        raced=[5, 10, 40],
    )


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    for name in settings["families"]:
        family = FAMILIES[name]
        for seed in settings["seeds"]:
            problem = family.make(seed)
            shared: dict[str, Any] = {"seed": seed, "settings": settings, "rules": context.rules}
            yield Job(ESTIMATES, name, problem, partial(estimates, **shared), timed=False)
            yield Job(RULES, name, problem, partial(race, family=family, **shared), timed=False)


def estimates(problem: Problem, *, seed: int, settings: Settings, rules: Rules) -> pd.DataFrame:
    """β̂² for each p and each ℓ below it, from one run of plain sweeps."""
    longest = max(settings["warmups"])
    run = Contender.built_in(METHOD).run(problem, omega=1.0, tol=0, max_iter=longest, record=True)
    errors = run.history.error
    rows = [
        {"warmup": p, "lag": lag, "estimate": (errors[p] / errors[p - lag]) ** (1 / lag)}
        for p in settings["warmups"]
        for lag in settings["lags"]
        if lag < p
    ]
    return pd.DataFrame(rows).assign(seed=seed, beta2=rules.predict(problem).beta2)


def race(
    problem: Problem, *, family: Family, seed: int, settings: Settings, rules: Rules
) -> pd.DataFrame:
    """The sweeps that each rule takes to converge, and its last ω. A miss has no count."""
    beta2 = rules.predict(problem).beta2
    choices: dict[str, dict[str, Any]] = {
        OPTIMAL: {"omega": theory.optimal_omega(beta2), "warmup": family.warmup},
        **{papers_rule(p): {"omega": "adaptive", "warmup": p} for p in settings["raced"]},
        REESTIMATED: {"omega": REESTIMATED},
    }
    limits = {"tol": family.tol, "max_iter": MOST_SWEEPS}
    rows = []
    for rule, options in choices.items():
        run = Contender.built_in(METHOD).run(problem, **limits, **options)
        sweeps = run.sweeps if run.converged else math.nan
        rows.append({"rule": rule, "status": run.status, "omega": run.omega, "sweeps": sweeps})
    return pd.DataFrame(rows).assign(seed=seed, beta2=beta2)


STUDY = Study("estimate", Settings, (ESTIMATES, RULES), _choose, _jobs)
