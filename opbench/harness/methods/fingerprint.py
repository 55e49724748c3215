"""What a class or function that has no file, as in a notebook, is made of.

A pickle will not do for this: it holds line numbers, the cell's name and a random number.
"""

from __future__ import annotations

import dis
import io
import sys
import types
from collections.abc import Iterator
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import cloudpickle

_NO_BEHAVIOUR = {
    "__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__",
    "_abc_impl", "__annotations__", "__dataclass_fields__",
}  # fmt: skip
_ATOMS = (type(None), bool, int, float, complex, str, bytes)
_CACHED: Any = type(cache(len))


class Fingerprint:
    """`content` changes when the behaviour can; `modules` are those that the object uses."""

    def __init__(self, thing: object) -> None:
        self.modules: set[str] = set()
        self._seen: dict[int, object] = {}
        self.content = self._describe(thing).encode("utf-8", "replace")

    def _describe(self, thing: Any) -> str:
        if isinstance(thing, _ATOMS):
            return repr(thing)
        if isinstance(thing, types.ModuleType):
            self.modules.add(thing.__name__)
            return thing.__name__
        if _importable(thing):
            self.modules.add(thing.__module__)
            return f"{thing.__module__}.{thing.__qualname__}"
        if not isinstance(thing, tuple | frozenset):  # only these cannot contain themselves
            if id(thing) in self._seen:
                return "again"
            self._seen[id(thing)] = thing
        parts = [self._describe(part) for part in self._parts(thing)]
        ordered = sorted(parts) if isinstance(thing, set | frozenset) else parts
        return f"{type(thing).__name__}({','.join(ordered)})"

    def _parts(self, thing: Any) -> Iterator[object]:
        if isinstance(thing, type):
            yield thing.__bases__
            yield from sorted(item for item in vars(thing).items() if item[0] not in _NO_BEHAVIOUR)
        elif isinstance(thing, types.FunctionType):
            yield from (thing.__code__, thing.__defaults__, thing.__kwdefaults__)
            yield from (cell.cell_contents for cell in thing.__closure__ or ())
            for name in sorted(_names(thing.__code__, "LOAD_GLOBAL") & thing.__globals__.keys()):
                yield name, thing.__globals__[name]
        elif isinstance(thing, types.CodeType):
            self.modules |= _names(thing, "IMPORT_NAME")
            yield from (thing.co_code, thing.co_names, thing.co_varnames, thing.co_consts)
        elif isinstance(thing, _CACHED):
            yield thing.__wrapped__
        elif isinstance(thing, partial):
            yield from (thing.func, thing.args, thing.keywords)
        elif isinstance(thing, property):
            yield from (thing.fget, thing.fset)
        elif isinstance(thing, cached_property):
            yield thing.func
        elif isinstance(thing, staticmethod | classmethod):
            yield thing.__func__
        elif isinstance(thing, dict | list | tuple | set | frozenset):
            yield from thing.items() if isinstance(thing, dict) else thing
        elif _importable(type(thing)) or not hasattr(thing, "__dict__"):
            self.modules.add(type(thing).__module__)
            yield dumps(thing)
        else:
            yield from (type(thing), vars(thing))


class _Pickler(cloudpickle.Pickler):
    """cloudpickle would send a cached function by its name, which a worker cannot look up."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, _CACHED) and not _importable(thing):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def dumps(thing: object) -> bytes:
    """A pickle that holds by value all that a worker cannot import."""
    stream = io.BytesIO()
    _Pickler(stream).dump(thing)
    return stream.getvalue()


def _importable(thing: Any) -> bool:
    name = getattr(thing, "__qualname__", None)
    found: Any = sys.modules.get(getattr(thing, "__module__", None) or "")
    if not isinstance(name, str) or found is None or found.__name__ == "__main__":
        return False
    for part in name.split("."):
        found = getattr(found, part, None)
    return found is thing


def _names(code: types.CodeType, operation: str) -> set[str]:
    own = {step.argval for step in dis.get_instructions(code) if step.opname == operation}
    inner = (_names(c, operation) for c in code.co_consts if isinstance(c, types.CodeType))
    return own.union(*inner)
