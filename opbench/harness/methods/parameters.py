"""The values of a method's parameters as text, such that different values never share one."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...storage.manifest import digest
from .fingerprint import Fingerprint, is_importable
from .identity import Identity, Parameter

LONGEST_VALUE = 200  # characters; a longer value shows an array, and is replaced by a hash
_LITERALS = (type(None), bool, int, float, complex, str, bytes)


def identify(name: str, parameters: Mapping[str, Any]) -> Identity:
    """The identity of the class `name` with these parameters."""
    return Identity(name, tuple(Parameter(key, _text(value)) for key, value in parameters.items()))


def is_literal(value: Any) -> bool:
    """Whether `repr` says all of a value. A NumPy scalar counts as the number that it equals."""
    return _is_builtin(_as_builtin(value))


def as_cell(value: Any) -> bool | int | float | str:
    """A parameter's value in a table: a number, or else text."""
    number = value.item() if isinstance(value, np.generic) else value
    return number if type(number) in (bool, int, float, str) else _text(value)


def _has_builtin_twin(value: np.generic | np.ndarray) -> bool:
    return value.dtype.kind in "biuU" or value.dtype in (np.float64, np.complex128)


def _as_builtin(value: Any) -> Any:
    if isinstance(value, np.generic) and _has_builtin_twin(value):
        return value.item()
    if type(value) in (list, tuple):
        return type(value)(map(_as_builtin, value))
    return dict(map(_as_builtin, value.items())) if type(value) is dict else value


def _is_builtin(value: Any) -> bool:
    if type(value) in (list, tuple, dict):
        return all(map(_is_builtin, value.items() if type(value) is dict else value))
    return type(value) in _LITERALS


def _text(value: Any) -> str:
    """The value itself if it is short, a function's or class's name if that tells it from all
    others, and otherwise a description with a hash of the value."""
    is_array = type(value) is np.ndarray and value.size and _has_builtin_twin(value)
    plain = value.tolist() if is_array else _as_builtin(value)
    if _is_builtin(plain) and len(text := repr(plain)) <= LONGEST_VALUE:
        return text
    if is_importable(value):
        return f"{value.__module__}.{value.__qualname__}"
    name = getattr(value, "__qualname__", "<")
    if "<" not in name and value.__module__ == "__main__" and not hasattr(value, "__self__"):
        return name  # of a notebook, where a new definition is an edit
    text = getattr(value, "__name__", None) or re.sub(r" at 0x\w+", "", repr(value))
    if len(text) > LONGEST_VALUE or "{" in text or "\n" in text:  # a set has no fixed order
        text = type(value).__name__
    return f"{text}#{digest(Fingerprint(value).content)[:8]}"
