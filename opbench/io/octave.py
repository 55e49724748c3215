"""The text that Octave's `save` writes by default.

Each variable has comments with its name, type and size, and then its numbers. A matrix with
`rows` and `columns` is written row by row. One with `ndims` has its sizes first, and is then
written with the first index running fastest.
"""

import math
import re

import numpy as np

from ..solver.blas import Array
from .dataset import Dataset, choose_variable

_NAME = re.compile(r"^# name: (.*?)\s*$", re.M)
_TYPE = re.compile(r"\s*# type: (.*?matrix)")
_FULL_TYPE = re.compile(r"(float |u?int\d+ |bool )?(complex )?matrix")
_SIZE = re.compile(r"^# (rows|columns|ndims): (\d+)", re.M)


def is_start(text: str) -> bool:
    """Whether a file that starts so is in this format."""
    return text.startswith(("# Created by Octave", "# name: ")) and "# type: " in text


def read(content: str, variable: str | None) -> Dataset:
    """Read one full matrix: k × n as it is, and m × n × k as (k, m, n)."""
    _, *parts = _NAME.split(content)  # names and texts, in turn
    texts = {}
    types = {}
    for name, text in zip(parts[::2], parts[1::2], strict=True):
        if found := _TYPE.match(text):
            texts[name] = text
            types[name] = found[1]
    full = [name for name in types if _FULL_TYPE.fullmatch(types[name])]
    if "<cell-element>" in types:
        raise ValueError("Octave's cell arrays are not read as text; re-save it with -v7")

    if variable in types or not full:
        name = choose_variable(list(types), variable, "variable")
    else:
        name = choose_variable(full, variable, "variable")
    if name not in full:
        raise ValueError(
            f"{name!r} is a {types[name]}, which is not read as text; save full({name}) instead, "
            "or save it with -v7"
        )
    array = _array(name, texts[name], is_complex="complex" in types[name])
    if array.ndim >= 3:
        array = np.moveaxis(array, -1, 0)
    was_chosen = variable is None and len(types) > 1
    return Dataset(array, notes=[f"used the variable {name!r}"] if was_chosen else [])


def _array(name: str, text: str, is_complex: bool) -> Array:
    sizes = {key: int(value) for key, value in _SIZE.findall(text)}
    without_comments = re.sub(r"(?m)^#.*", "", text)
    words = re.sub(r"[(),]", " ", without_comments).replace("NA", "NaN").split()

    axes = sizes.get("ndims", 0)
    shape = tuple(map(int, words[:axes])) or (sizes.get("rows", 0), sizes.get("columns", 0))
    values = np.array(words[axes:], dtype=float)
    numbers_per_value = 2 if is_complex else 1
    if len(values) != numbers_per_value * math.prod(shape):
        raise ValueError(f"it is truncated: {name!r} should have the shape {shape}")
    if is_complex:
        values = values.view(complex)
    return values.reshape(shape, order="F" if axes else "C")
