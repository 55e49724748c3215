"""The methods in a study, ours or the user's, and a way to run one that cannot stop the study."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from ..solver.methods import METHODS, Method, MethodLike, resolve
from ..solver.problems import Problem
from ..solver.result import History
from ..solver.solve import attempt
from . import names
from .code import Code, explain
from .environment import digest
from .workers import LOADING, Crew, WorkerLost, watched

FAULTS = ("failed", "crashed", "timeout")  # the statuses of a method that did not end by itself
_PLAIN = (type(None), bool, int, float, str)
_NO_HISTORY = History(*np.full((3, 1), np.nan))


@dataclass(frozen=True)
class Outcome:
    """What a study keeps of a run. `seconds` is the time of the whole call."""

    status: str
    sweeps: int = 0
    error: float = math.nan
    omega: float = math.nan
    message: str = ""
    history: History = _NO_HISTORY
    seconds: float = math.nan

    @property
    def converged(self) -> bool:
        return self.status == "converged"


@dataclass(frozen=True)
class Traits:
    """What the harness must know of a method without loading it."""

    relaxed: bool
    follows_rho: bool
    has_residual: bool
    defers_factors: bool

    @classmethod
    def of(cls, method: MethodLike) -> Traits:
        kind = resolve(method)[0]
        overridden = kind.residual is not Method.residual, kind.factors is not Method.factors
        return cls(bool(kind.relaxed), bool(kind.follows_rho), *overridden)


@dataclass(frozen=True)
class Contender:
    """A method that any worker can build. `source` is one of our names, or the user's code.

    Once it has cost a worker, `lost` stands in for all its runs.
    """

    name: str
    source: str | Code
    parameters: dict[str, Any] = field(hash=False)
    traits: Traits
    timeout: float | None = None
    lost: Outcome | None = None

    @classmethod
    def ours(cls, name: str) -> Contender:
        return cls(name, name, {}, Traits.of(name))

    @property
    def is_users(self) -> bool:
        return isinstance(self.source, Code)

    @property
    def version(self) -> str:
        """A hash of a user's code."""
        return self.source.digest if isinstance(self.source, Code) else "built in"

    def run(self, problem: Problem, **options: Any) -> Outcome:
        """Solve, without a warning or an exception."""
        return self.runs(problem, 0, **options)[0]

    def runs(self, problem: Problem, at_least: float, **options: Any) -> list[Outcome]:
        """Solve once, and again until that has taken `at_least` seconds."""
        if self.lost:
            return [self.lost]
        outcomes: list[Outcome] = []
        try:
            with watched(self.name, self.timeout and max(self.timeout, LOADING)):
                method = _build(self.source, self.parameters)
            with watched(self.name, self.timeout and self.timeout + at_least):
                end = perf_counter() + at_least
                while not outcomes or perf_counter() < end:
                    outcomes.append(_timed(problem, method, options))
        except BaseException as error:  # workers ignore Ctrl-C, so even that is the method's
            outcomes.append(Outcome("failed", message=explain(error)))
        return outcomes


def _timed(problem: Problem, method: MethodLike, options: dict[str, Any]) -> Outcome:
    began = perf_counter()
    result = attempt(problem, method=method, **options)
    seconds = perf_counter() - began
    expected = result.converged or (options.get("tol") == 0 and result.status == "max_iter")
    return Outcome(
        str(result.status), result.iterations, result.error, result.omega,
        "" if expected else result.message, result.history or _NO_HISTORY, seconds,
    )  # fmt: skip


def _build(source: str | Code, parameters: dict[str, Any]) -> MethodLike:
    method = source.load() if isinstance(source, Code) else source
    if not parameters:
        return method
    kind, given = resolve(method)
    return partial(kind, **given | parameters)


def _inspect(name: str, code: Code, parameters: dict[str, Any]) -> Traits:
    try:
        with watched(name, LOADING):
            return Traits.of(_build(code, parameters))
    except BaseException as error:
        raise ValueError(f"cannot load {name}: {explain(error)}") from None


def enter(method: MethodLike, crew: Crew, base: Path = Path()) -> list[Contender]:
    """The contenders that a text, a class or a `partial` stands for. A worker tries a file out."""
    source: str | Code
    if not isinstance(method, str):
        kind, parameters = resolve(method)
        ours = [name for name, known in METHODS.items() if known is kind]
        name = names.with_parameters(ours[0] if ours else kind.__name__, parameters)
        if len(name) > 200:
            name = f"{kind.__name__}({digest(name.encode())})"
        if not all(type(value) in _PLAIN for value in parameters.values()):
            return [Contender(name, Code.of(method), {}, Traits.of(method))]  # the name hides them
        return [Contender(name, ours[0] if ours else Code.of(kind), parameters, Traits.of(method))]
    written = names.parse(method)
    if not written.origin:
        source = written.name
        try:
            traits = Traits.of(_build(source, written.grid[0]))
        except TypeError as error:
            raise ValueError(str(error)) from None
    elif written.name in METHODS:
        raise ValueError(f"{method}: {written.name!r} is the name of a built-in method")
    else:
        source = Code.named(written.origin, written.name, base)
        try:
            traits = crew.call(_inspect, method, source, written.grid[0])
        except WorkerLost as lost:
            raise ValueError(f"cannot load {method}: {lost.message}") from None
    return [
        Contender(name, source, parameters, traits)
        for name, parameters in zip(written.names, written.grid, strict=True)
    ]


def line_up(
    chosen: Sequence[Contender], default: Sequence[Contender], timeout: float
) -> list[Contender]:
    """What --methods asks for. Users' methods alone join the default ones."""
    if all(contender.is_users for contender in chosen):
        chosen = [*(old for old in default if old not in chosen), *chosen]
    for name, count in Counter(contender.name for contender in chosen).items():
        if count > 1:
            raise ValueError(f"two methods are named {name!r}")
    return [replace(contender, timeout=timeout) for contender in chosen]
