"""Solve the problem in a file: an operator, a frame, a state, tensors, or an estimator."""

from __future__ import annotations

import argparse
import json
import math
import warnings
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

import opbench

from ..io import atomic, solutions
from ..io.dataset import Dataset
from ..io.progress import progress
from ..io.read import read
from ..solver.problems import from_array
from ..solver.result import Progress
from ..solver.wording import listing
from . import modes, options, outliers
from .output import one_line

# What a .csv file gets, and the number of axes that the input must have.
MAIN_FIELD = {
    "operator": "R",
    "frame": "vectors",
    "tyler": "scatter",
    "matrix-normal": "col_cov",
    "state": "state",
    "tensor": "",
    "tensor-normal": "",
}
AXES = {"frame": 2, "matrix-normal": 3, "state": 2}
ON_ARRAYS: dict[str, Callable[..., Any]] = {
    "matrix-normal": opbench.matrix_normal,
    "tensor": opbench.scale_tensor,
    "tensor-normal": opbench.tensor_normal,
}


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
        choices=MAIN_FIELD,
        help="default: operator for a stack, frame for a table",
    )
    add(
        "--dims",
        type=modes.dims,
        metavar="SIZES",
        help="of a state's parties, or of one tensor's modes, such as 3,3",
    )
    add("--method", default="auto", choices=opbench.METHODS, metavar="NAME", help="%(choices)s")
    add("--omega", type=omega, default="adaptive", help="adaptive (default), or a number in (0, 2)")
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
    return text if text == "adaptive" else float(text)


def shrinkage(text: str) -> float | str:
    return text if text == "auto" else float(text)


def run(arguments: argparse.Namespace) -> int:
    out = arguments.out
    if out is not None:
        if out.suffix.lower() not in solutions.SUFFIXES:
            raise ValueError(f"--out must end in {', '.join(solutions.SUFFIXES)}, not {out.name!r}")
        if out.exists() and arguments.file.exists() and out.samefile(arguments.file):
            raise ValueError("--out would overwrite the input file")
        if out.suffix.lower() == ".csv" and arguments.kind in modes.TENSORS:
            raise ValueError("each mode has a matrix of its own, so --out must be .npz or .mat")
        atomic.require_writable(out)
    dataset = read(
        arguments.file,
        options.reading(arguments),
        batch=arguments.kind == "tyler",
        tensors=arguments.kind in modes.TENSORS,
    )
    modes.prepare(dataset, arguments.kind, arguments.dims)
    kind = arguments.kind or ("frame" if dataset.array.ndim == 2 else "operator")
    solver = _solver(kind, dataset, arguments)

    batch = kind == "tyler" and dataset.array.ndim == 3
    bar = progress(len(dataset.array), " tables") if batch else progress(None, " sweeps")
    with bar, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")

        def show(state: Progress) -> None:
            if not batch:
                bar.set_postfix_str(f"error {state.residual:.1e}", refresh=False)
            bar.update(state.iteration - bar.n)

        began = perf_counter()
        try:
            outcome = solver(callback=show)
        except ValueError as error:
            if kind != "state" and not isinstance(error, opbench.NotScalableError):
                raise
            # How the file was read may be the cause.
            raise ValueError("; ".join([str(error), *dataset.notes])) from None
        seconds = perf_counter() - began
    shortfalls = [str(w.message) for w in caught if w.category is opbench.ConvergenceWarning]
    notes = dataset.notes + [str(w.message) for w in caught if str(w.message) not in shortfalls]
    result = getattr(outcome, "solution", outcome)
    verdict = _of_batch(outcome, shortfalls) if batch else _verdict(result)
    if kind == "tyler" and not batch:
        with np.errstate(all="ignore"):
            notes += outliers.note(outcome.weights, dataset)
    if kind == "tyler":
        verdict["shrinkage"] = float(np.nanmax(outcome.shrinkage, initial=0))
    if out is not None:
        arrays = _arrays(outcome)
        if batch:
            arrays["converged"] = outcome.converged
        elif kind != "state":  # whose run has the same arrays under other names
            arrays |= _arrays(result)
        solutions.write_solution(out, verdict | arrays, MAIN_FIELD[kind], dataset.columns)

    if arguments.json:
        summary = {"format_version": solutions.VERSION, "file": str(arguments.file), "as": kind}
        summary |= {"shape": dataset.array.shape, "columns": dataset.columns, "notes": notes}
        summary |= verdict | {"seconds": seconds, "out": out and str(out)}
        summary["error"] = verdict["error"] if math.isfinite(verdict["error"]) else None
        print(json.dumps(summary, indent=2))
    else:
        lines = [f"read {arguments.file}: {' × '.join(map(str, dataset.array.shape))}, as {kind}"]
        if dataset.columns:
            lines.append("used " + listing("column", dataset.columns))
        lines += notes
        if shrinkage := verdict.get("shrinkage"):
            lines.append(
                f"shrinkage up to {shrinkage:.4g}" if batch else f"shrinkage {shrinkage:.4g}"
            )
        lines.append(
            "{status}: error {error:.2e} after {iterations} sweeps".format(**verdict)
            + f" in {seconds:.3g} s"
        )
        if batch or not verdict["converged"]:
            lines.append(verdict["message"])
        if out is not None:
            lines.append(f"wrote {out}")
        print("\n".join(map(one_line, lines)))
    return int(not verdict["converged"])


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


def _solver(kind: str, dataset: Dataset, arguments: argparse.Namespace) -> partial[Any]:
    data = dataset.array
    if data.ndim != AXES.get(kind, data.ndim):
        needed = "a table" if AXES[kind] == 2 else "a stack of matrices"
        raise ValueError(f"--as {kind} needs {needed}, but {arguments.file} has shape {data.shape}")
    settings = {
        name: getattr(arguments, name) for name in ("method", "omega", "warmup", "tol", "max_iter")
    }
    if arguments.center is not None:
        if kind not in ("tyler", "matrix-normal", "tensor-normal"):
            raise ValueError("--center is for --as tyler, matrix-normal and tensor-normal")
        settings["center"] = _center(arguments.center)
    for name in "normalize", "shrinkage", "workers":
        if (value := getattr(arguments, name)) is not None:
            if kind != "tyler":
                raise ValueError(f"--{name} is for --as tyler")
            settings[name] = value
    if kind == "operator":
        return partial(opbench.solve, from_array(data), **settings)
    if kind == "state":
        return partial(opbench.scale_state, data, arguments.dims, **settings)
    if kind in ON_ARRAYS:
        return partial(ON_ARRAYS[kind], data, **settings)
    return partial(
        opbench.tyler if kind == "tyler" else opbench.scale_frame, _labelled(dataset), **settings
    )


def _labelled(dataset: Dataset) -> Any:
    """The table with labels, so that errors name its columns and lines as the file does."""
    if dataset.columns is None:
        return dataset.array
    import pandas as pd

    lines = None if dataset.lines is None else pd.Index(dataset.lines, name="on line")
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
