"""The kinds of input that `opbench solve --as` takes, one record each."""

from collections.abc import Callable
from typing import Any, NamedTuple

import opbench

from ..io.dataset import Dataset
from ..solver.problems import from_array
from . import modes, outliers


def _no_remarks(outcome: Any, dataset: Dataset) -> list[str]:
    return []


class Kind(NamedTuple):
    """How one kind of input is read, solved and written."""

    function: Callable[..., Any]
    main: str | None = None  # the field that a .csv file gets; none if each mode has its own
    axes: int | None = None  # that the input must have
    options: tuple[str, ...] = ()  # the flags that only some kinds take, and that it is passed
    observations: bool = False  # whether the file's rows are observations, and not a matrix
    batch: bool = False  # whether a stack is many tables
    labelled: bool = False  # whether its errors name the file's lines and columns
    prepare: Callable[[Dataset, modes.Sizes | None], None] = modes.refuse_dims  # applies --dims
    remarks: Callable[[Any, Dataset], list[str]] = _no_remarks  # on the outcome

    @property
    def has_modes(self) -> bool:
        """Whether it takes tensors, with any number of modes."""
        return self.main is None


def _operator(data: Any, **options: Any) -> opbench.Result:
    return opbench.solve(from_array(data), **options)


KINDS = {
    "operator": Kind(_operator, main="R"),
    "frame": Kind(opbench.scale_frame, main="vectors", axes=2, labelled=True),
    "tyler": Kind(
        opbench.tyler,
        main="scatter",
        options=("center", "normalize", "shrinkage", "workers"),
        observations=True,
        batch=True,
        labelled=True,
        remarks=outliers.note,
    ),
    "matrix-normal": Kind(opbench.matrix_normal, main="col_cov", axes=3, options=("center",)),
    "state": Kind(
        opbench.scale_state, main="state", axes=2, options=("dims",), prepare=modes.require_dims
    ),
    "tensor": Kind(opbench.scale_tensor, prepare=modes.shape_tensors),
    "tensor-normal": Kind(
        opbench.tensor_normal,
        options=("center",),
        observations=True,
        prepare=modes.shape_tensors,
    ),
}
