"""The process that profiles a benchmark's call in one side's environment.

It runs as a script under that side's Python, whose opbench may be of any age, so it imports none of
ours. It reads one request from each line of its input, as a JSON list of a method of `Probe` and
its arguments, and writes one line of JSON in answer.

A benchmark's class may name the call with ``call_to_explain(*parameters)``. Otherwise the benchmark
itself is the call.
"""

from __future__ import annotations

import cProfile
import gc
import importlib
import inspect
import itertools
import json
import os
import sys
import sysconfig
import time
import tracemalloc
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import FrameType
from typing import Any

FRAMES = 30  # of each allocation's traceback: enough to get from inside a library back to us
# What holds the memory is noted each time that the peak has grown by this factor.
NEW_PEAK = 1.02


class Probe:
    """One benchmark's call at a time, and the ways to look at it."""

    def __init__(self, suite: str, sources: list[str]) -> None:
        self.suite = suite
        installed = Path(sysconfig.get_path("purelib"))
        self.ours = {str(installed / path): path for path in sources}

    def load(self, name: str) -> int | None:
        """Set a benchmark up by asv's name, warm it up, and return its sweeps if it tells them."""
        self.call = _call_of(self.suite, name)
        result = self.call()
        run = getattr(result, "solution", None) or result
        sweeps = getattr(run, "iterations", None)
        if sweeps is None:
            return None
        return int(sweeps.sum() if hasattr(sweeps, "sum") else sweeps)

    def waits(self) -> bool:
        """Whether the call gives up its core of its own accord. On Windows, assume that it does."""
        if sys.platform == "win32":
            return True
        import resource

        def sleeps_in_a_call() -> int:
            before = resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw
            self.call()
            return resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw - before

        return all(sleeps_in_a_call() for _ in range(2))  # once may be a page that had to be read

    def profile(self, by_wall_clock: bool = False) -> list[dict[str, Any]]:
        """Profile one call. Time in compiled code counts for the Python function that called it.

        Processor time leaves out what other processes take, but also a call's own waiting.
        Each callee is given by its number, its calls, its whole time and its own time.
        """
        clock = time.perf_counter_ns if by_wall_clock else time.thread_time_ns
        profiler = cProfile.Profile(clock, timeunit=1e-9, builtins=False)
        gc.collect(0)
        profiler.runcall(self.call)
        entries: list[Any] = profiler.getstats()
        numbers = {id(entry.code): number for number, entry in enumerate(entries)}
        return [
            {
                "path": self.ours.get(entry.code.co_filename),
                "line": entry.code.co_firstlineno,
                "name": entry.code.co_name,
                "calls": entry.callcount,
                "seconds": entry.inlinetime,
                "callees": [
                    (numbers[id(edge.code)], edge.callcount, edge.totaltime, edge.inlinetime)
                    for edge in entry.calls or []
                ],
            }
            for entry in entries
        ]

    def save(self, path: str, calls: int) -> None:
        """Write a profile of some calls in the format of `pstats`."""
        profiler = cProfile.Profile()
        for _ in range(calls):
            profiler.runcall(self.call)
        profiler.dump_stats(path)

    def memory(self) -> list[tuple[str, int, int]]:
        """The bytes that each line of ours holds when a call's memory is at its peak."""
        watch = PeakWatch(self.ours)
        tracemalloc.start(FRAMES)
        sys.settrace(watch.trace)
        try:
            self.call()
        finally:
            sys.settrace(None)
            tracemalloc.stop()
        return [(path, line, size) for (path, line), size in watch.held.items()]


class PeakWatch:
    """A trace function that looks at the memory after each line of ours."""

    def __init__(self, ours: dict[str, str]) -> None:
        self.ours = ours
        self.running = ("", 0)
        self.peak = 0
        self.held: Counter[tuple[str, int]] = Counter()

    def trace(self, frame: FrameType, event: str, _: object) -> Any:
        if frame.f_code.co_filename not in self.ours:
            return None
        now, peak = tracemalloc.get_traced_memory()
        if peak > NEW_PEAK * self.peak:
            self.peak = peak
            self.held = self._by_line()
            self.held[self.running] += peak - now  # the temporaries of the line that has just run
        tracemalloc.reset_peak()

        resumed: FrameType | None = frame.f_back if event == "return" else frame
        while resumed and resumed.f_code.co_filename not in self.ours:
            resumed = resumed.f_back
        if resumed:
            self.running = (self.ours[resumed.f_code.co_filename], resumed.f_lineno)
        return self.trace

    def _by_line(self) -> Counter[tuple[str, int]]:
        held: Counter[tuple[str, int]] = Counter()
        for statistic in tracemalloc.take_snapshot().statistics("traceback"):
            for frame in reversed(statistic.traceback):
                if frame.filename == __file__:
                    break
                if frame.filename in self.ours:
                    held[self.ours[frame.filename], frame.lineno] += statistic.size
                    break
        return held


def _call_of(suite: str, name: str) -> Callable[[], Any]:
    """The call behind a name such as work.Frame.track_work('osi', 20)."""
    benchmark = name.partition("(")[0]
    *path, function_name = benchmark.split(".")
    owner: Any = importlib.import_module(suite)
    for part in path:
        owner = getattr(owner, part, None) or importlib.import_module(f"{owner.__name__}.{part}")
    if inspect.isclass(owner):
        owner = owner()
    function = getattr(owner, function_name)

    axes = list(getattr(function, "params", None) or getattr(owner, "params", []))
    if axes and not isinstance(axes[0], list | tuple):
        axes = [axes]
    named = {f"{benchmark}({', '.join(map(repr, c))})": c for c in itertools.product(*axes)}
    parameters = named[name] if axes else ()
    if hasattr(owner, "call_to_explain"):
        return owner.call_to_explain(*parameters)
    if hasattr(owner, "setup"):
        owner.setup(*parameters)
    return partial(function, *parameters)


def main() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a benchmark may print
    sys.path[0] = str(Path.cwd())
    warnings.simplefilter("ignore")
    probe = Probe(*json.loads(sys.stdin.readline()))
    for line in sys.stdin:
        method, *arguments = json.loads(line)
        try:
            answer = {"value": getattr(probe, method)(*arguments)}
        except Exception as error:
            answer = {"error": f"{type(error).__name__}: {error}"}
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
