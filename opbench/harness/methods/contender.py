"""The methods in a study, ours or the user's, and a way to run one that cannot stop the study."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from ...rates import Fit, Rules, is_optimal
from ...solver.methods import METHODS, Method, MethodLike, resolve
from ...solver.problems import Problem, operator, with_data
from ...solver.result import History
from ...solver.solve import attempt
from ..measure.stopwatch import Stopwatch
from ..workers.pool import LOADING, WorkerLost, WorkerPool, watched
from ..workers.tracebacks import explain
from . import notation
from .code import Code
from .identity import Identity
from .parameters import as_cell, identify, is_literal

FAULTS = ("failed", "crashed", "timeout")  # the statuses of a method that did not end by itself
OVERWROTE = (
    "it changed its input. Copy the array first: SciPy's overwrite options ignore the read-only "
    "flag"
)
_NO_HISTORY = History(*np.full((3, 1), np.nan))


@dataclass(frozen=True)
class Outcome:
    """What a study keeps of a run. `seconds` is the wall time of the whole call, and `used` its
    time on the processor clock. Only a recorded run has `diagnostics`, and knows if it was
    `compiled`."""

    status: str
    sweeps: int = 0
    error: float = math.nan
    omega: float = math.nan
    message: str = ""
    history: History = _NO_HISTORY
    seconds: float = math.nan
    used: float = math.nan
    diagnostics: dict[str, float] = field(default_factory=dict, hash=False)
    compiled: bool = False

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    def rate(self, rules: Rules, *, warmup: int, beta2: float) -> Fit:
        """The fit of a recorded run. β² only chooses the model: t·ρᵗ at ω_opt, or else ρᵗ."""
        return rules.fit(self.history.error, self.status, warmup, is_optimal(self.omega, beta2))


@dataclass(frozen=True)
class Traits:
    """What the harness must know of a method without loading it."""

    relaxed: bool
    follows_rho: bool
    has_residual: bool
    defers_factors: bool
    one_shot: bool

    @classmethod
    def of(cls, method: MethodLike) -> "Traits":
        kind = resolve(method)[0]
        overridden = kind.residual is not Method.residual, kind.factors is not Method.factors
        return cls(bool(kind.relaxed), bool(kind.follows_rho), *overridden, bool(kind.one_shot))


@dataclass(frozen=True)
class Contender:
    """A method that any worker can build. `source` is one of our names, or the user's class.

    `parameters` are literals. If any is not, the `packed` code has the class with all of them.
    `cells` shows them in a table. Once the method has cost a worker, `lost` stands in for its runs.
    """

    identity: Identity
    source: str | Code
    traits: Traits
    parameters: dict[str, Any] = field(default_factory=dict, compare=False)
    packed: Code | None = None
    cells: dict[str, Any] = field(default_factory=dict, compare=False)
    timeout: float | None = None
    lost: Outcome | None = None

    @classmethod
    def built_in(cls, name: str) -> "Contender":
        return cls(Identity(name), name, Traits.of(name))

    @property
    def name(self) -> str:
        """The method's name in tables and messages."""
        return str(self.identity)

    @property
    def is_users(self) -> bool:
        return isinstance(self.source, Code)

    @property
    def rounds_to_verify(self) -> int:
        """The repeats that `verify` makes: one for a user's method, whose runs may be dependent."""
        return 1 if self.is_users else 0

    @property
    def version(self) -> str:
        """A hash of a user's class."""
        return self.source.digest if isinstance(self.source, Code) else "built in"

    @property
    def files(self) -> list[str]:
        """The file or module of a user's class, and then the other files that it imports."""
        return self.source.files if isinstance(self.source, Code) else []

    def run(self, problem: Problem, **options: Any) -> Outcome:
        """Solve, without a warning or an exception."""
        return self.runs(problem, 0, **options)[0]

    def runs(
        self, problem: Problem, at_least: float, helpers: Sequence[Any] = (), **options: Any
    ) -> list[Outcome]:
        """Solve once, and again until that has taken `at_least` seconds.

        Each run gets its own copy of the problem, because BLAS would write even to a read-only
        array, and because a method could keep results on the object.
        """
        if self.lost:
            return [self.lost]
        outcomes: list[Outcome] = []
        original = operator(problem).data
        try:
            with watched(self.name, self.timeout and max(self.timeout, LOADING)):
                method = _build(self.packed or self.source, self.parameters)
            with watched(self.name, self.timeout and self.timeout + at_least):
                end = perf_counter() + at_least
                while not outcomes or perf_counter() < end:
                    own = with_data(problem, original.copy())
                    outcomes.append(_timed(own, method, helpers, options))
                    if not np.array_equal(operator(own).data, original):
                        return [Outcome("failed", message=OVERWROTE)]
        except BaseException as error:  # workers ignore Ctrl-C, so even that is the method's
            outcomes.append(Outcome("failed", message=explain(error)))
        return outcomes


def _timed(
    problem: Problem, method: MethodLike, helpers: Sequence[Any], options: dict[str, Any]
) -> Outcome:
    ended: list[Method] = []
    watch = Stopwatch(helpers)
    result = attempt(problem, method=method, finished=ended.append, **options)
    elapsed = watch.read()
    expected = result.converged or (options.get("tol") == 0 and result.status == "max_iter")
    recorded = ended[0] if ended and result.history else None
    return Outcome(
        status=str(result.status),
        sweeps=result.iterations,
        error=result.error,
        omega=result.omega,
        message="" if expected else result.message,
        history=result.history or _NO_HISTORY,
        seconds=elapsed.wall,
        used=elapsed.used,
        diagnostics={} if recorded is None else _diagnostics(recorded),
        compiled=recorded is not None and recorded._compiled,
    )


def _diagnostics(method: Method) -> dict[str, float]:
    """Read a method's diagnostics. An older method may use that name for something else."""
    given = method.diagnostics() if callable(method.diagnostics) else {}
    if not isinstance(given, dict) or not all(
        isinstance(v, Real | np.bool_) for v in given.values()
    ):
        raise TypeError(f"diagnostics() must return a dict of real numbers, not {given!r}")
    return {str(name): float(value) for name, value in given.items()}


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


def _built_in_name(kind: type[Method]) -> str | None:
    return next((name for name, known in METHODS.items() if known is kind), None)


def identity_of(method: MethodLike) -> Identity:
    """Give the identity of a class or a `partial`."""
    kind, parameters = resolve(method)
    return identify(_built_in_name(kind) or kind.__name__, parameters)


def _cells(parameters: dict[str, Any]) -> dict[str, Any]:
    return {key: as_cell(value) for key, value in parameters.items()}


def _of_object(method: MethodLike) -> Contender:
    kind, parameters = resolve(method)
    packed = None if is_literal(parameters) else Code.of(method)
    return Contender(
        source=_built_in_name(kind) or Code.of(kind),
        identity=identity_of(method),
        traits=Traits.of(method),
        parameters={} if packed else parameters,
        packed=packed,
        cells=_cells(parameters),
    )


def contenders_of(method: MethodLike, workers: WorkerPool, base: Path = Path()) -> list[Contender]:
    """The contenders that a text, a class or a `partial` stands for. A worker tries a file out."""
    if not isinstance(method, str):
        return [_of_object(method)]
    source: str | Code
    written = notation.parse(method)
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
            traits = workers.call(_inspect, method, source, written.grid[0])
        except WorkerLost as lost:
            raise ValueError(f"cannot load {method}: {lost.message}") from None
    return [
        Contender(identity, source, traits, parameters=parameters, cells=_cells(parameters))
        for identity, parameters in zip(written.identities, written.grid, strict=True)
    ]


def with_defaults(
    chosen: Sequence[Contender], default: Sequence[Contender], timeout: float
) -> list[Contender]:
    """List the methods to run. If only users' methods are chosen, they join the default ones."""
    if all(contender.is_users for contender in chosen):
        chosen = [*(old for old in default if old not in chosen), *chosen]
    for name, count in Counter(contender.name for contender in chosen).items():
        if count > 1:
            raise ValueError(f"two methods are named {name!r}")
    return [replace(contender, timeout=timeout) for contender in chosen]
