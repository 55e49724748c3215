"""Run the cases of a sweep: each instance with each of its methods and each ω."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from typing import Any

from .. import theory
from ..solver.problems import Problem, operator
from ..solver.threads import one_thread
from .clock import race, to_tolerance
from .contenders import Contender
from .environment import code_digest, digest
from .slopes import fit_rate
from .spec import Instance

KEY = ["instance", "method", "setting"]
COLUMNS = [
    *KEY, "group", "family", "k", "m", "n", "seed", "status", "sweeps", "error", "omega",
    "slope", "beta2", "rho", "time", "parallel", "message",
]  # fmt: skip

_beta2: dict[tuple[object, ...], float] = {}  # so that a process finds it once an instance


@dataclass(frozen=True)
class Case:
    """One row of the results. `omega` is None for a method that has none."""

    instance: Instance
    contender: Contender
    omega: float | str | None

    @property
    def key(self) -> tuple[str, str, str]:
        return (
            self.instance.name,
            self.contender.name,
            "none" if self.omega is None else str(self.omega),
        )

    def run(self, problem: Problem, timed: bool = True) -> dict[str, Any]:
        """Solve once with a history, and then, if that converged, for the best time."""
        instance, contender = self.instance, self.contender
        options = {"tol": instance.tol, "max_iter": instance.max_iter, "warmup": instance.warmup}
        settings: dict[str, Any] = options | {"omega": self.omega or "adaptive"}
        outcome = contender.run(problem, record=True, **settings)
        time = math.nan
        if timed and outcome.converged:
            time = min(
                race({"": to_tolerance(contender, problem, outcome, **settings)}, instance.repeats)[
                    ""
                ]
            )
        beta2 = _beta_squared(problem)
        covered = contender.name != "auto" and math.isfinite(beta2 + outcome.omega)
        values = (
            *self.key, instance.group, instance.family, *problem.shape, instance.seed,
            outcome.status, outcome.sweeps, outcome.error, outcome.omega,
            fit_rate(outcome, instance.warmup if contender.method.relaxed else 0).observed, beta2,
            theory.rho(outcome.omega, beta2) if covered else math.nan, time, False, outcome.message,
        )  # fmt: skip
        return dict(zip(COLUMNS, values, strict=True))


def _beta_squared(problem: Problem) -> float:
    key = problem.shape, digest(operator(problem).data.tobytes())
    if key not in _beta2:
        try:
            with one_thread():
                _beta2[key] = theory.beta_squared(problem)
        except (ValueError, RuntimeError):  # no solution to linearise at, or Lanczos gave up
            _beta2[key] = math.nan
    return _beta2[key]


def cases(instances: Iterable[Instance], contenders: Mapping[str, Contender]) -> Iterator[Case]:
    """Every case whose method is among the contenders."""
    for instance in instances:
        for contender in (contenders[name] for name in instance.methods if name in contenders):
            omegas: list[Any] = instance.omega if contender.method.relaxed else [None]
            yield from (Case(instance, contender, omega) for omega in omegas)


def run_cases(
    todo: Iterable[Case], problems: Mapping[str, Problem], executor: Executor, in_flight: int
) -> Iterator[dict[str, Any]]:
    """Rows as they finish. With more than one case in flight, they are marked as parallel."""
    waiting = iter(todo)
    running: set[Future[dict[str, Any]]] = set()
    while True:
        for case in itertools.islice(waiting, in_flight - len(running)):
            versions = code_digest(), case.contender.version
            running.add(executor.submit(_work, case, problems[case.instance.name], versions))
        if not running:
            return
        done, running = wait(running, return_when=FIRST_COMPLETED)
        for future in sorted(
            done, key=lambda future: future.cancelled() or future.exception() is not None
        ):
            try:
                row = future.result()
            except Exception as error:  # a method's own failures are rows, so this is a worker's
                cause = f"{type(error).__name__}: {error}"
                raise ValueError(
                    f"a worker failed ({cause}); run the same command to resume"
                ) from None
            yield row | {"parallel": in_flight > 1}


def _work(case: Case, problem: Problem, versions: tuple[str, str]) -> dict[str, Any]:
    if versions != (code_digest(), case.contender.version):
        raise ValueError("it has other code than the process that started the sweep")
    operator(problem).data.flags.writeable = False  # pickling loses this
    return case.run(problem)
