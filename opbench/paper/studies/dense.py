"""The times of Figure 1 with the frame stored as k dense matrices, as the paper states it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TypedDict

from ...solver.checks import require_memory
from ...solver.problems import Frame, to_array
from ..settings import Subject
from ..study import Context, Job, Request, Study
from . import convergence

TABLE = replace(convergence.TABLE, name="dense", key=())


class Settings(TypedDict):
    subject: Subject
    methods: list[str]
    runs: int


def _choose(request: Request) -> Settings | None:
    subject = request.subjects[0]
    if subject["instance"] != "frame" or (request.quick and not request.is_wanted):
        return None
    require_memory(request.problems["frame"].shape, "frame.n and frame.k: the dense frame")
    return Settings(subject=subject, methods=convergence.main_methods(request), runs=request.runs)


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    subject, runs = settings["subject"], settings["runs"]
    drawn = tuple(c for c in context.contenders if c.name in settings["methods"])
    if drawn:
        matrices = Frame(to_array(context.problems[subject["instance"]])).to_kraus()
        experiment = partial(convergence.curves, subject=subject, runs=runs, rules=context.rules)
        yield Job(TABLE, subject["instance"], matrices, experiment, drawn)


STUDY = Study("dense", Settings, (TABLE,), _choose, _jobs)
