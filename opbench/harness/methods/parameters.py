"""The values of a method's parameters as text, such that different values never share one."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...storage.manifest import digest
from .fingerprint import Fingerprint, is_importable
from .identity import Identity, Parameter

# A value whose text has more characters than this, as an array's may, is replaced by a hash.
LONGEST_VALUE = 200
HASH_LENGTH = 8  # hexadecimal digits
_LITERALS = (type(None), bool, int, float, complex, str, bytes)


def identify(name: str, parameters: Mapping[str, Any]) -> Identity:
    """Make the identity of the class `name` with these parameters."""
    return Identity(name, tuple(Parameter(key, _text(value)) for key, value in parameters.items()))


def is_literal(value: Any) -> bool:
    """Whether `repr` says all of a value. A NumPy scalar counts as the number that it equals."""
    return _is_builtin(_as_builtin(value))


def as_cell(value: Any) -> bool | int | float | str:
    """Give a parameter's value as a table has it: a number, or else text."""
    number = value.item() if isinstance(value, np.generic) else value
    return number if type(number) in (bool, int, float, str) else _text(value)


def _has_builtin_twin(value: np.generic | np.ndarray) -> bool:
    """Whether Python's own numbers or text would act as these do. A float32 would not."""
    return value.dtype.kind in "biuU" or value.dtype in (np.float64, np.complex128)


def _as_builtin(value: Any) -> Any:
    """Replace the NumPy scalars in a value by their built-in twins."""
    if isinstance(value, np.generic) and _has_builtin_twin(value):
        return value.item()
    if type(value) in (list, tuple):
        return type(value)(map(_as_builtin, value))
    if type(value) is dict:
        return dict(map(_as_builtin, value.items()))
    return value


def _is_builtin(value: Any) -> bool:
    if type(value) in (list, tuple):
        return all(map(_is_builtin, value))
    if type(value) is dict:
        return all(map(_is_builtin, value.items()))
    return type(value) in _LITERALS


def _text(value: Any) -> str:
    """Write a value as itself, by its name, or else by a description and a hash."""
    return _as_literal(value) or _unique_name(value) or _described(value)


def _as_literal(value: Any) -> str:
    """Write a short literal, or an array of literals, as itself. Give "" for any other value."""
    if type(value) is np.ndarray and value.size and _has_builtin_twin(value):
        value = value.tolist()
    value = _as_builtin(value)
    if _is_builtin(value) and len(repr(value)) <= LONGEST_VALUE:
        return repr(value)
    return ""


def _unique_name(value: Any) -> str:
    """Give the name of a function or class, if that tells it from all others; and else ""."""
    if is_importable(value):
        return f"{value.__module__}.{value.__qualname__}"
    name = getattr(value, "__qualname__", "")
    is_top_level = name and "<" not in name and not hasattr(value, "__self__")
    if is_top_level and value.__module__ == "__main__":
        return name  # of a notebook, where a new definition is an edit
    return ""


def _described(value: Any) -> str:
    description = getattr(value, "__name__", None) or re.sub(r" at 0x\w+", "", repr(value))
    may_hold_a_set = "{" in description  # whose order differs from process to process
    if len(description) > LONGEST_VALUE or may_hold_a_set or "\n" in description:
        description = type(value).__name__
    return f"{description}#{digest(Fingerprint(value).content)[:HASH_LENGTH]}"
