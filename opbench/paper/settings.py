"""Everything that a report runs, spelled out, so that its manifest can run it again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import instances
from ..harness import environment
from ..solver.problems import Problem
from ..storage.folders import REPORT, VERSIONS
from .studies.certificates import EXAMPLES

VERSION = VERSIONS[REPORT]
COMPUTING = (*environment.COMPUTING, "paper")
FLOOR_BITS = 72  # enough for the square of every Hilbert instance's condition number
FRAME_SIZE, HILBERT_SIZE = (50, 55), (5, 7)
PAPER_METHODS = ["osi", "pd-or", "cholesky-or", "geodesic-or"]
STABLE_METHODS = ["stable-cholesky-or", "stable-geodesic-or", "safe-geodesic-or", "auto"]
OMITTED_BY_PAPER = ["factor-fpi", "pd-fpi", "log-or"]
DEFAULT_METHODS = [*PAPER_METHODS, *OMITTED_BY_PAPER, *STABLE_METHODS]
PAPER_OMEGAS = [1.0, 1.2, 1.4, 1.6, 1.8]


@dataclass(frozen=True)
class Subject:
    """An instance whose convergence is studied. `figures` lists the methods in each figure."""

    instance: str
    sweeps: int
    warmup: int
    figures: dict[str, list[str]]
    omegas: list[float]


@dataclass(frozen=True)
class Race:
    """One point of the timing study."""

    instance: str
    panel: str
    tol: float
    warmup: int


@dataclass(frozen=True)
class Chart:
    """The map of the open problem: for each number of decades, `matrices` seeded ones."""

    decades: list[int]
    matrices: int
    omegas: list[float]
    budget: int


@dataclass(frozen=True)
class Settings:
    """`claim_seeds` is empty for a report on the user's instance. `dense_runs` is for the frame
    as k dense matrices. `floors` has the mantissas for some instances, and `proofs` the names of
    the cycles to prove. `version` is that of the folder format whose rules the studies follow; the
    defaults are for the folders that lack a field.
    """

    seed: int
    runs: int
    quick: bool
    claim_seeds: list[int]
    omega_grid: list[float]
    subjects: list[Subject]
    races: list[Race]
    dense_runs: int = 0
    chart: Chart | None = None
    floors: dict[str, list[int]] = field(default_factory=dict)
    proofs: list[str] = field(default_factory=list)
    version: int = 2

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Settings:
        nested: dict[str, Any] = {
            "subjects": [Subject(**subject) for subject in stored["subjects"]],
            "races": [Race(**race) for race in stored["races"]],
            "chart": stored.get("chart") and Chart(**stored["chart"]),
        }
        return cls(**stored | nested)


def _grid(quick: bool) -> list[float]:
    return np.arange(1, 1.99, 0.2 if quick else 0.05).round(2).tolist()


def for_paper(
    seed: int, runs: int, quick: bool, methods: Sequence[str], chosen: bool
) -> tuple[Settings, dict[str, Problem]]:
    """The paper's experiments. Its figures keep to its methods, unless others were `chosen`."""
    problems: dict[str, Problem] = {
        "frame": instances.frame(*FRAME_SIZE, seed),
        "hilbert": instances.hilbert(*HILBERT_SIZE, seed),
    }
    main = [m for m in methods if chosen or m not in STABLE_METHODS + OMITTED_BY_PAPER]
    stable = [m for m in methods if m not in PAPER_METHODS[1:] + OMITTED_BY_PAPER]
    hilbert_figures = {"hilbert": main} | (
        {"hilbert-stable": stable} if {*stable} & {*STABLE_METHODS} else {}
    )
    subjects = [
        Subject("frame", 200, 10, {"frame": main}, PAPER_OMEGAS),
        Subject("hilbert", 50, 5, hilbert_figures, []),
    ]
    races = []
    for n in [10, 30] if quick else [10, 20, 50, 100]:
        problems[f"frame-{n}"] = instances.frame(n, n + n // 10, seed)
        races.append(Race(f"frame-{n}", "Frames, k = 1.1 n", 1e-10, 10))
    for n in [3, 5] if quick else [3, 4, 5, 6, 7]:
        problems[f"hilbert-{n}"] = instances.hilbert(n, 7, seed)
        races += [Race(f"hilbert-{n}", "Hilbert, k = 7", tol, 5) for tol in (1e-4, 1e-10)]
    seeds = list(range(seed, seed + (3 if quick else 20)))
    omegas = [1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9, 1.95]
    chart = (
        Chart([4, 8], 20, omegas[::3], 2560)
        if quick
        else Chart([2, 4, 6, 8, 10], 100, omegas, 12_800)
    )
    dense_runs = 0 if quick else min(runs, 2)
    floors = {name: [FLOOR_BITS] for name in problems if name.startswith("hilbert-")}
    floors["hilbert-5"] = [48, FLOOR_BITS] if quick else [24, 44, 53, FLOOR_BITS, 113]
    return Settings(
        seed, runs, quick, seeds, _grid(quick), subjects, races, dense_runs, chart, floors,
        list(EXAMPLES), VERSION,
    ), problems  # fmt: skip


def for_instance(
    problem: Problem, title: str, runs: int, quick: bool, methods: Sequence[str]
) -> tuple[Settings, dict[str, Problem]]:
    """The convergence, ω and timing studies on the user's problem."""
    subject = Subject(
        "instance", 60 if quick else 200, 10, {"instance": list(methods)}, PAPER_OMEGAS
    )
    race = Race("instance", title, 1e-10, 10)
    settings = Settings(0, runs, quick, [], _grid(quick), [subject], [race], version=VERSION)
    return settings, {"instance": problem}
