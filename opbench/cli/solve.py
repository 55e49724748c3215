"""Solve the problem in a file: an operator, a frame, a state, tensors, or an estimator."""

import argparse
import json
import math
import warnings
from dataclasses import dataclass, fields, replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

import opbench

from ..io import atomic, solutions
from ..io.dataset import Dataset
from ..io.progress import progress
from ..io.read import read
from ..solver.checks import LINE_NUMBERS
from ..solver.relaxation import RULES
from ..solver.result import Progress
from ..solver.wording import counted, listing
from . import modes, options
from .kinds import KINDS, Kind
from .output import one_line

# The flags that every kind of input takes, and those that only some do.
COMMON_OPTIONS = "method", "omega", "warmup", "lag", "tol", "max_iter"
SPECIAL_OPTIONS = "center", "normalize", "shrinkage", "workers"


@dataclass(frozen=True)
class Run:
    """What a kind's function returned, and what happened while it ran."""

    outcome: Any
    is_batch: bool
    seconds: float
    shortfalls: list[str]  # the warnings that it did not converge
    other_warnings: list[str]

    @property
    def result(self) -> Any:
        """The solver's own result, which an application keeps as its `solution`."""
        return getattr(self.outcome, "solution", self.outcome)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add(
        "file",
        type=Path,
        help="a table as text, a workbook, .parquet, .npy, .npz or .mat; - for standard input",
    )
    add("--as", dest="kind", choices=KINDS, help="default: operator for a stack, frame for a table")
    add(
        "--dims",
        type=modes.dims,
        metavar="SIZES",
        help="of a state's parties, or of one tensor's modes, such as 3,3",
    )
    add("--method", default="auto", choices=opbench.METHODS, metavar="NAME", help="%(choices)s")
    add(
        "--omega",
        type=omega,
        default="adaptive",
        help="a number in (0, 2); adaptive (default), the paper's one estimate after the warm-up; "
        "or reestimated, which is faster on hard problems",
    )
    add(
        "--lag",
        type=options.at_least(1),
        metavar="N",
        help="for adaptive: the last sweeps of the warm-up that the estimate uses (default: 2)",
    )
    add("--warmup", type=options.at_least(0), metavar="N", help="sweeps at omega = 1 first")
    add("--tol", type=float, default=1e-10, help="default: %(default)s")
    add(
        "--max-iter",
        type=options.at_least(0),
        default=1000,
        metavar="N",
        help="default: %(default)s",
    )
    add("--center", help="median, mean, joint, none, or numbers separated by commas")
    add("--normalize", choices=["trace", "det", "cov"], help="for tyler (default: trace)")
    add("--shrinkage", type=shrinkage, metavar="RHO", help="for tyler: auto, or from 0 to 1")
    add("--workers", type=int, metavar="N", help="threads for tyler on a stack; -1 for all cores")
    add("--out", type=Path, metavar="FILE", help="save as .npz or .mat, or the main matrix as .csv")
    add("--json", action="store_true", help="print the summary as JSON")
    options.add_reading(parser)


def omega(text: str) -> float | str:
    """An argument type for a rule's name or a number."""
    if text in RULES:
        return text
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give {', '.join(RULES)} or a number in (0, 2), not {text!r}"
        ) from None


def shrinkage(text: str) -> float | str:
    """An argument type for auto or a number."""
    return text if text == "auto" else float(text)


def run(arguments: argparse.Namespace) -> int:
    """Read, solve, save and print. The exit code is 1 if the run did not converge."""
    if arguments.out is not None:
        _check_out(arguments)
    name, dataset = _read(arguments)
    kind = KINDS[name]
    finished = _solve(kind, dataset, _settings(kind, arguments))

    notes = dataset.notes + finished.other_warnings
    if finished.is_batch:
        verdict = _batch_verdict(finished)
    else:
        verdict = _verdict(finished.result)
        notes += kind.remarks(finished.outcome, dataset)
    if "shrinkage" in kind.options:
        verdict["shrinkage"] = float(np.nanmax(finished.outcome.shrinkage, initial=0))
    if arguments.out is not None:
        saved = verdict | _saved_arrays(kind, finished)
        solutions.write_solution(arguments.out, saved, kind.main, dataset.columns)

    summary = {
        "format_version": solutions.VERSION,
        "file": str(arguments.file),
        "as": name,
        "shape": dataset.array.shape,
        "columns": dataset.columns,
        "notes": notes,
        **verdict,
        "seconds": finished.seconds,
        "out": None if arguments.out is None else str(arguments.out),
    }
    if arguments.json:
        if not math.isfinite(summary["error"]):  # JSON has no NaN
            summary["error"] = None
        print(json.dumps(summary, indent=2))
    else:
        for line in _lines(summary, finished.is_batch):
            print(one_line(line))
    return 0 if verdict["converged"] else 1


def _check_out(arguments: argparse.Namespace) -> None:
    """Refuse an --out that cannot be written, before any work is done."""
    out = arguments.out
    suffix = out.suffix.lower()
    if suffix not in solutions.SUFFIXES:
        raise ValueError(f"--out must end in {', '.join(solutions.SUFFIXES)}, not {out.name!r}")
    if out.exists() and arguments.file.exists() and out.samefile(arguments.file):
        raise ValueError("--out would overwrite the input file")
    if suffix == ".csv" and arguments.kind and KINDS[arguments.kind].has_modes:
        raise ValueError("each mode has a matrix of its own, so --out must be .npz or .mat")
    atomic.require_writable(out)


def _read(arguments: argparse.Namespace) -> tuple[str, Dataset]:
    """Return the name of the input's kind, and the input."""
    kind = KINDS[arguments.kind or "operator"]  # which takes a table and a stack alike
    reading = replace(options.reading(arguments), is_matrix=not kind.observations)
    dataset = read(arguments.file, reading, batch=kind.batch, tensors=kind.has_modes)
    kind.prepare(dataset, arguments.dims)
    array = dataset.array
    if kind.axes is not None and array.ndim != kind.axes:
        needed = "a table" if kind.axes == 2 else "a stack of matrices"
        raise ValueError(
            f"--as {arguments.kind} needs {needed}, but {arguments.file} has shape {array.shape}"
        )
    if arguments.kind:
        return arguments.kind, dataset
    if array.ndim != 2:
        return "operator", dataset
    if modes.is_hermitian(array):
        dataset.notes.append(
            "warning: the table is square and Hermitian, but its rows were taken as a frame. For a "
            "density or covariance matrix, use --as state with --dims"
        )
    return "frame", dataset


def _settings(kind: Kind, arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords for the kind's function. A flag that it does not take is refused."""
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    for option in SPECIAL_OPTIONS:
        if option in given and option not in kind.options:
            *others, last = (name for name in KINDS if option in KINDS[name].options)
            takers = f"{', '.join(others)} and {last}" if others else last
            raise ValueError(f"--{option} is for --as {takers}")
    if "center" in given:
        given["center"] = _center(given["center"])
    return {name: given[name] for name in (*COMMON_OPTIONS, *kind.options) if name in given}


def _center(text: str) -> Any:
    """What --center stands for: a name, None, one number for all columns, or one for each."""
    name = text.lower()
    if name == "none":
        return None
    if name in ("median", "mean", "joint"):
        return name
    try:
        values = [float(item) for item in text.split(",")]
    except ValueError:
        raise ValueError(
            f"--center must be median, mean, joint, none or numbers, not {text!r}"
        ) from None
    return values if len(values) > 1 else values[0]


def _solve(kind: Kind, dataset: Dataset, settings: dict[str, Any]) -> Run:
    """Call the kind's function under a progress bar, and keep its warnings."""
    data = _labelled(dataset) if kind.labelled else dataset.array
    is_batch = kind.batch and dataset.array.ndim == 3
    bar = progress(len(dataset.array), " tables") if is_batch else progress(None, " sweeps")

    def show(state: Progress) -> None:
        if not is_batch:
            bar.set_postfix_str(f"error {state.residual:.1e}", refresh=False)
        bar.update(state.iteration - bar.n)

    with bar, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        began = perf_counter()
        try:
            outcome = kind.function(data, callback=show, **settings)
        except ValueError as error:  # how the file was read may be the cause
            raise ValueError("; ".join([str(error), *dataset.notes])) from None
        seconds = perf_counter() - began

    shortfalls = [str(w.message) for w in caught if w.category is opbench.ConvergenceWarning]
    others = [str(w.message) for w in caught if w.category is not opbench.ConvergenceWarning]
    return Run(outcome, is_batch, seconds, shortfalls, others)


def _labelled(dataset: Dataset) -> Any:
    """The table with labels, so that errors name its columns and lines as the file does."""
    if dataset.columns is None:
        return dataset.array
    import pandas as pd  # slow to import, and not needed for an array

    index = None if dataset.lines is None else pd.Index(dataset.lines, name=LINE_NUMBERS)
    table = pd.DataFrame(dataset.array, index=index, copy=False)
    table = table.astype(dict(enumerate(dataset.dtypes or [])))  # by position, as names may repeat
    return table.set_axis(dataset.columns, axis=1)


def _verdict(result: opbench.Result) -> dict[str, Any]:
    """How one run ended."""
    return {
        "status": str(result.status),
        "converged": result.converged,
        "error": result.error,
        "iterations": result.iterations,
        "omega": result.omega,
        "message": result.message,
    }


def _batch_verdict(finished: Run) -> dict[str, Any]:
    """How a batch ended: the first failure's status, and the worst of the numbers."""
    fits = finished.outcome
    failures = fits.status[~fits.converged]
    success = f"{counted(int(fits.converged.sum()), 'table')} converged."
    return {
        "status": str(failures[0]) if failures.size else "converged",
        "converged": not failures.size,
        "error": float(np.fmax.reduce(fits.error)),  # which passes over NaN
        "iterations": int(fits.iterations.max()),
        "omega": 1.0,
        "message": "".join(finished.shortfalls) or success,
    }


def _saved_arrays(kind: Kind, finished: Run) -> dict[str, Any]:
    """The arrays that --out gets: the application's, and those of the solver's result."""
    arrays = _public_arrays(finished.outcome)
    if finished.is_batch:
        arrays["converged"] = finished.outcome.converged
    elif kind.main != "state":  # whose result has the same arrays under other names
        arrays |= _public_arrays(finished.result)
    return arrays


def _public_arrays(record: Any) -> dict[str, Any]:
    names = [field.name for field in fields(record) if not field.name.startswith("_")]
    values = {name: getattr(record, name) for name in names}
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    return arrays | modes.numbered(values)


def _lines(summary: dict[str, Any], is_batch: bool) -> list[str]:
    """The summary, for a person."""
    shape = " × ".join(map(str, summary["shape"]))
    lines = [f"read {summary['file']}: {shape}, as {summary['as']}"]
    if summary["columns"]:
        lines.append("used " + listing("column", summary["columns"]))
    lines += summary["notes"]
    if summary.get("shrinkage"):
        label = "shrinkage up to" if is_batch else "shrinkage"
        lines.append(f"{label} {summary['shrinkage']:.4g}")
    lines.append(
        f"{summary['status']}: error {summary['error']:.2e} after "
        f"{counted(summary['iterations'], 'sweep')} in {summary['seconds']:.3g} s"
    )
    if is_batch or not summary["converged"]:
        lines.append(summary["message"])
    if summary["out"]:
        lines.append(f"wrote {summary['out']}")
    return lines
