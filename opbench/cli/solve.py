"""Solve the problem in a file: an operator, a frame, a state, tensors, or an estimator."""

import argparse
import json
import math
import warnings
from dataclasses import fields, replace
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
from ..solver.wording import listing
from . import modes, options
from .kinds import KINDS, Kind
from .output import one_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        type=Path,
        help="a table as text, a workbook, .parquet, .npy, .npz or .mat; - for standard input",
    )
    add(
        "--as",
        dest="kind",
        choices=KINDS,
        help="default: operator for a stack, frame for a table",
    )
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
    return text if text == "auto" else float(text)


def run(arguments: argparse.Namespace) -> int:
    name, dataset = _read(arguments)
    kind, out = KINDS[name], arguments.out
    batch = kind.batch and dataset.array.ndim == 3
    outcome, caught, seconds = _solve(kind, dataset, _settings(kind, arguments), batch)
    shortfalls = [str(w.message) for w in caught if w.category is opbench.ConvergenceWarning]
    notes = dataset.notes + [str(w.message) for w in caught if str(w.message) not in shortfalls]
    result = getattr(outcome, "solution", outcome)
    verdict = _of_batch(outcome, shortfalls) if batch else _verdict(result)
    notes += [] if batch else kind.remarks(outcome, dataset)
    if "shrinkage" in kind.options:
        verdict["shrinkage"] = float(np.nanmax(outcome.shrinkage, initial=0))
    if out is not None:
        arrays = _arrays(outcome)
        if batch:
            arrays["converged"] = outcome.converged
        elif kind.main != "state":  # whose run has the same arrays under other names
            arrays |= _arrays(result)
        solutions.write_solution(out, verdict | arrays, kind.main, dataset.columns)

    summary = {"format_version": solutions.VERSION, "file": str(arguments.file), "as": name}
    summary |= {"shape": dataset.array.shape, "columns": dataset.columns, "notes": notes}
    summary |= verdict | {"seconds": seconds, "out": out and str(out)}
    if arguments.json:
        summary["error"] = verdict["error"] if math.isfinite(verdict["error"]) else None
        print(json.dumps(summary, indent=2))
    else:
        print("\n".join(map(one_line, _lines(summary, batch))))
    return int(not verdict["converged"])


def _read(arguments: argparse.Namespace) -> tuple[str, Dataset]:
    """The name of the input's kind, and the input. `--out` is checked first."""
    kind, file, out = KINDS[arguments.kind or "operator"], arguments.file, arguments.out
    if out is not None:
        if out.suffix.lower() not in solutions.SUFFIXES:
            raise ValueError(f"--out must end in {', '.join(solutions.SUFFIXES)}, not {out.name!r}")
        if out.exists() and file.exists() and out.samefile(file):
            raise ValueError("--out would overwrite the input file")
        if out.suffix.lower() == ".csv" and not kind.main:
            raise ValueError("each mode has a matrix of its own, so --out must be .npz or .mat")
        atomic.require_writable(out)
    reading = replace(options.reading(arguments), is_matrix=not kind.observations)
    dataset = read(file, reading, batch=kind.batch, tensors=not kind.main)
    kind.prepare(dataset, arguments.dims)
    if dataset.array.ndim != (kind.axes or dataset.array.ndim):
        needed = "a table" if kind.axes == 2 else "a stack of matrices"
        raise ValueError(
            f"--as {arguments.kind} needs {needed}, but {file} has shape {dataset.array.shape}"
        )
    if not arguments.kind and modes.is_hermitian(dataset.array):
        dataset.notes.append(
            "warning: the table is square and Hermitian, but its rows were taken as a frame. For a "
            "density or covariance matrix, use --as state with --dims"
        )
    return arguments.kind or ("frame" if dataset.array.ndim == 2 else "operator"), dataset


def _settings(kind: Kind, arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords for the kind's function. A flag that it does not take is refused."""
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    for option in "center", "normalize", "shrinkage", "workers":
        if option in given and option not in kind.options:
            *others, last = (name for name in KINDS if option in KINDS[name].options)
            raise ValueError(
                f"--{option} is for --as {', '.join(others)}{' and ' if others else ''}{last}"
            )
    if "center" in given:
        given["center"] = _center(given["center"])
    names = "method", "omega", "warmup", "lag", "tol", "max_iter", *kind.options
    return {name: given[name] for name in names if name in given}


def _solve(
    kind: Kind, dataset: Dataset, settings: dict[str, Any], batch: bool
) -> tuple[Any, list[warnings.WarningMessage], float]:
    """The outcome, its warnings, and the seconds that it took."""
    data = _labelled(dataset) if kind.labelled else dataset.array
    bar = progress(len(dataset.array), " tables") if batch else progress(None, " sweeps")

    def show(state: Progress) -> None:
        if not batch:
            bar.set_postfix_str(f"error {state.residual:.1e}", refresh=False)
        bar.update(state.iteration - bar.n)

    with bar, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        began = perf_counter()
        try:
            return kind.function(data, callback=show, **settings), caught, perf_counter() - began
        except ValueError as error:  # how the file was read may be the cause
            raise ValueError("; ".join([str(error), *dataset.notes])) from None


def _lines(summary: dict[str, Any], batch: bool) -> list[str]:
    lines = [
        f"read {summary['file']}: {' × '.join(map(str, summary['shape']))}, as {summary['as']}"
    ]
    if summary["columns"]:
        lines.append("used " + listing("column", summary["columns"]))
    lines += summary["notes"]
    if shrinkage := summary.get("shrinkage"):
        lines.append(f"shrinkage {'up to ' * batch}{shrinkage:.4g}")
    lines.append(
        "{status}: error {error:.2e} after {iterations} sweeps in {seconds:.3g} s".format(**summary)
    )
    if batch or not summary["converged"]:
        lines.append(summary["message"])
    if summary["out"]:
        lines.append(f"wrote {summary['out']}")
    return lines


def _verdict(result: opbench.Result) -> dict[str, Any]:
    return {
        "status": str(result.status),
        "converged": result.converged,
        "error": result.error,
        "iterations": result.iterations,
        "omega": result.omega,
        "message": result.message,
    }


def _of_batch(fits: Any, shortfalls: list[str]) -> dict[str, Any]:
    """The first failure's status, and the worst of the numbers."""
    missed = fits.status[~fits.converged]
    return {
        "status": str(missed[0]) if missed.size else "converged",
        "converged": not missed.size,
        "error": float(np.fmax.reduce(fits.error)),
        "iterations": int(fits.iterations.max()),
        "omega": 1.0,
        "message": "".join(shortfalls) or f"{fits.converged.sum()} tables converged.",
    }


def _arrays(outcome: Any) -> dict[str, Any]:
    values = {
        field.name: getattr(outcome, field.name)
        for field in fields(outcome)
        if field.name[0] != "_"
    }
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    return arrays | modes.numbered(values)


def _labelled(dataset: Dataset) -> Any:
    """The table with labels, so that errors name its columns and lines as the file does."""
    if dataset.columns is None:
        return dataset.array
    import pandas as pd

    lines = None if dataset.lines is None else pd.Index(dataset.lines, name=LINE_NUMBERS)
    table = pd.DataFrame(dataset.array, index=lines, copy=False)
    return table.astype(dict(enumerate(dataset.dtypes or []))).set_axis(dataset.columns, axis=1)


def _center(text: str) -> Any:
    if text.lower() in ("median", "mean", "joint", "none"):
        return None if text.lower() == "none" else text.lower()
    try:
        values = [float(item) for item in text.split(",")]
    except ValueError:
        raise ValueError(
            f"--center must be median, mean, joint, none or numbers, not {text!r}"
        ) from None
    return values if len(values) > 1 else values[0]
