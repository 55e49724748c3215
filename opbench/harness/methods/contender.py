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

from ... import theory
from ...rates import Fit, Rules, is_optimal, threshold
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

# The statuses of a method that did not end by itself.
FAULTS = ("failed", "crashed", "timeout")
# The status of a method that declines an instance by raising NotImplementedError. It is no fault.
UNSUPPORTED = "unsupported"
# The statuses that come with no sweeps, no err and no curve.
NOT_RUN = (*FAULTS, UNSUPPORTED)

OVERWROTE = (
    "it changed its input. Copy the array first: SciPy's overwrite options ignore the read-only "
    "flag"
)
_NO_HISTORY = History(*np.full((3, 1), np.nan))


@dataclass(frozen=True)
class Outcome:
    """What a study keeps of a run.

    `seconds` is the wall time of the whole call, and `used` its time on the processor clock. Only a
    recorded run has `diagnostics`, and knows if it was `compiled`.
    """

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
        """Fit the rate of a recorded run. β² only chooses the model: t·ρᵗ at ω_opt, or else ρᵗ."""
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
        kind, _ = resolve(method)
        return cls(
            relaxed=bool(kind.relaxed),
            follows_rho=bool(kind.follows_rho),
            has_residual=kind.residual is not Method.residual,
            defers_factors=kind.factors is not Method.factors,
            one_shot=bool(kind.one_shot),
        )


@dataclass(frozen=True)
class Contender:
    """A method that any worker can build.

    Attributes
    ----------
    source
        One of our names, or the user's class.
    parameters
        Its keywords, if they are all literals.
    packed
        The class together with its keywords, if any of them is not a literal.
    cells
        Its keywords as the cells of a table.
    lost
        Stands in for its runs once it has cost a worker.
    may_decline
        Whether NotImplementedError gives the status "unsupported". Older folders have "failed".
    """

    identity: Identity
    source: str | Code
    traits: Traits
    parameters: dict[str, Any] = field(default_factory=dict, compare=False)
    packed: Code | None = None
    cells: dict[str, Any] = field(default_factory=dict, compare=False)
    timeout: float | None = None
    lost: Outcome | None = None
    may_decline: bool = True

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

    def predicted_rate(self, recorded: Outcome, beta2: float) -> float:
        """Give the rate that the method predicts for a recorded run, or NaN if it claims none.

        That is the "rho" of its diagnostics, or else ρ(ω) if it claims to follow that.
        """
        if "rho" in recorded.diagnostics:
            return recorded.diagnostics["rho"]
        omega = recorded.diagnostics.get("omega", recorded.omega)
        # A user's method that neither takes ω nor gives one may relax by an ω of its own.
        knows_omega = self.traits.relaxed or not self.is_users or "omega" in recorded.diagnostics
        if self.traits.follows_rho and knows_omega and math.isfinite(beta2) and 0 < omega < 2:
            return theory.rho(omega, beta2)
        return math.nan

    def run(self, problem: Problem, **options: Any) -> Outcome:
        """Solve, without a warning or an exception. The options are those of `solve`."""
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
        if "tol" in options:  # `verify` moves it, to find the counts that lie at this threshold
            options["tol"] = threshold(options["tol"])
        outcomes: list[Outcome] = []
        original = operator(problem).data
        method = None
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
            status = UNSUPPORTED if self.may_decline and _declines(method, error) else "failed"
            outcomes.append(Outcome(status, message=explain(error)))
        return outcomes


def _declines(method: MethodLike | None, error: BaseException) -> bool:
    """Whether an exception is a method's way of saying that it is not made for an instance.

    A class that fails to load, or that has no `sweep`, is at fault instead.
    """
    if method is None or not isinstance(error, NotImplementedError):
        return False
    kind, _ = resolve(method)
    return kind.sweep is not Method.sweep


def _timed(
    problem: Problem, method: MethodLike, helpers: Sequence[Any], options: dict[str, Any]
) -> Outcome:
    """Make one run, on both clocks."""
    ended: list[Method] = []
    watch = Stopwatch(helpers)
    result = attempt(problem, method=method, finished=ended.append, **options)
    elapsed = watch.read()
    made_all_sweeps = options.get("tol") == 0 and result.status == "max_iter"
    outcome = Outcome(
        status=str(result.status),
        sweeps=result.iterations,
        error=result.error,
        omega=result.omega,
        message="" if result.converged or made_all_sweeps else result.message,
        history=result.history or _NO_HISTORY,
        seconds=elapsed.wall,
        used=elapsed.used,
    )
    if ended and result.history:
        return replace(outcome, diagnostics=_diagnostics(ended[0]), compiled=ended[0]._compiled)
    return outcome


def _diagnostics(method: Method) -> dict[str, float]:
    """Read a method's diagnostics."""
    if not callable(method.diagnostics):  # an older method may use that name for something else
        return {}
    given = method.diagnostics()
    if isinstance(given, dict) and all(isinstance(x, Real | np.bool_) for x in given.values()):
        return {str(name): float(value) for name, value in given.items()}
    raise TypeError(f"diagnostics() must return a dict of real numbers, not {given!r}")


def _build(source: str | Code, parameters: dict[str, Any]) -> MethodLike:
    method = source.load() if isinstance(source, Code) else source
    if not parameters:
        return method
    kind, given = resolve(method)
    return partial(kind, **given | parameters)


def _inspect(name: str, code: Code, parameters: dict[str, Any]) -> Traits:
    """Load a user's class, in a worker, and give its traits."""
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


def contenders_of(method: MethodLike, workers: WorkerPool, base: Path = Path()) -> list[Contender]:
    """List the contenders that a text, a class or a `partial` stands for.

    A file is relative to `base`, and is tried out in one of the `workers`.
    """
    if isinstance(method, str):
        return _of_text(method, workers, base)
    return [_of_object(method)]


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


def _of_text(text: str, workers: WorkerPool, base: Path) -> list[Contender]:
    source: str | Code
    written = notation.parse(text)
    if not written.origin:
        source = written.name
        try:
            traits = Traits.of(_build(source, written.grid[0]))
        except TypeError as error:
            raise ValueError(str(error)) from None
    elif written.name in METHODS:
        raise ValueError(f"{text}: {written.name!r} is the name of a built-in method")
    else:
        source = Code.named(written.origin, written.name, base)
        try:
            traits = workers.call(_inspect, text, source, written.grid[0])
        except WorkerLost as lost:
            raise ValueError(f"cannot load {text}: {lost.message}") from None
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
            raise same_name_error([contender for contender in chosen if contender.name == name])
    return [replace(contender, timeout=timeout) for contender in chosen]


def same_name_error(namesakes: Sequence[Contender]) -> ValueError:
    """Make the error for contenders that share a name, with advice that fits the cause."""
    first = namesakes[0]
    if all(other.source == first.source for other in namesakes):
        return ValueError(f"two methods are named {first.name!r}: list it only once")
    name = first.identity.name
    return ValueError(
        f"two methods are named {first.name!r}, as a method goes by its class and not by its file. "
        f"Give one another name, as by adding the line `{name}2 = {name}` to its file and asking "
        f"for FILE.py:{name}2; or sweep each into its own folder, and draw both with "
        "opbench report --from A --from B"
    )
