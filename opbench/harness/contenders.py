"""The methods in a study, ours or the user's, and a way to run one that cannot stop the study."""

from __future__ import annotations

import importlib
import math
import sys
import types
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .. import METHODS, ConvergenceWarning, Method, solve
from ..solver.methods import resolve
from ..solver.problems import Problem
from ..solver.result import History
from ..solver.threads import one_thread
from .environment import digest


@dataclass(frozen=True)
class Outcome:
    """What a study keeps of a run. `status` is "failed" if the method raised."""

    status: str
    sweeps: int
    error: float
    omega: float
    message: str
    history: History

    @property
    def converged(self) -> bool:
        return self.status == "converged"


@dataclass(frozen=True)
class Contender:
    """A method by name. One from a file carries its source, so that any worker can build it."""

    name: str
    origin: str = ""  # the file or module; empty for one of ours
    source: bytes | None = None

    @property
    def method(self) -> type[Method]:
        return _build(self)

    @property
    def version(self) -> str:
        """A hash of a user's code."""
        if not self.origin:
            return "built in"
        file = getattr(sys.modules.get(self.method.__module__), "__file__", None)
        return digest(self.source or (Path(file).read_bytes() if file else b""))

    def run(self, problem: Problem, **options: Any) -> Outcome:
        """Solve on one thread, without a warning or an exception."""
        with one_thread(), warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            try:
                result = solve(problem, self.method, **options)
            except (Exception, SystemExit) as error:
                message = f"{type(error).__name__}: {error}"
                return Outcome("failed", 0, math.nan, math.nan, message, _no_history())
        message = "" if result.converged or options.get("tol") == 0 else result.message
        history = result.history or _no_history()
        return Outcome(
            str(result.status), result.iterations, result.error, result.omega, message, history
        )


def _no_history() -> History:
    return History(*np.full((3, 1), np.nan))


def choose(
    specs: Sequence[str] | None, default: Sequence[Contender], base: Path = Path()
) -> list[Contender]:
    """The contenders that --methods names. Users' methods alone join the default ones."""
    named = [parse(spec, base) for spec in specs or []]
    if all(contender.origin for contender in named):
        named = [old for old in default if old not in named] + named
    names = [contender.name for contender in named]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two methods are named {twice[0]!r}")
    return named


def parse(spec: str, base: Path = Path()) -> Contender:
    """A built-in name, path/to/file.py:Class or module:Class. Loads the code, to check it."""
    origin, _, name = spec.rpartition(":")
    if not origin:
        resolve(spec)
        return Contender(spec)
    if name in METHODS:
        raise ValueError(f"{spec}: {name!r} is the name of a built-in method")
    if origin.endswith(".py"):
        path = (base / origin).resolve()
        contender = Contender(name, str(path), path.read_bytes())
    else:
        contender = Contender(name, origin)
    _build(contender)
    return contender


@cache
def _build(contender: Contender) -> type[Method]:
    if not contender.origin:
        return METHODS[contender.name]
    # As for a script or `python -m`, neighbouring modules can be imported.
    folder = str(Path.cwd() if contender.source is None else Path(contender.origin).parent)
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        if contender.source is None:
            module = importlib.import_module(contender.origin)
        else:
            module = types.ModuleType(f"opbench_method_{digest(contender.source)}")
            module.__file__, sys.modules[module.__name__] = contender.origin, module
            exec(compile(contender.source, contender.origin, "exec"), vars(module))
        return resolve(getattr(module, contender.name))[0]
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"cannot load {contender.origin}:{contender.name}: {cause}") from None
