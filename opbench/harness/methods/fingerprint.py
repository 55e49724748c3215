"""What a class or function that has no file, as in a notebook, is made of.

A pickle will not do for this: it holds line numbers, the cell's name and a random number.
"""

import dis
import io
import pickle
import sys
import types
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property, lru_cache
from typing import Any

import cloudpickle

_NO_BEHAVIOUR = {
    "__dict__",
    "__weakref__",
    "__module__",
    "__doc__",
    "__firstlineno__",
    "__slotnames__",
    "_abc_impl",
    "__annotations__",
    "__dataclass_fields__",
}
# All of a code object but its names and its place in a file. Python 3.10 has no exception table.
_CODE_FIELDS = (
    "co_code",
    "co_exceptiontable",
    "co_flags",
    "co_argcount",
    "co_posonlyargcount",
    "co_kwonlyargcount",
    "co_names",
    "co_varnames",
    "co_freevars",
    "co_consts",
)
_ATOMS = (type(None), bool, int, float, complex, str, bytes)
_CACHED: Any = type(cache(len))


class Fingerprint:
    """A description of an object's code and values, from which its hash is made.

    `content` changes when the behaviour can; `modules` are those that the object uses.
    """

    def __init__(self, thing: object) -> None:
        self.modules: set[str] = set()
        # By id: the number of each object so far, and the object, which keeps its id in use.
        self._seen: dict[int, tuple[int, object]] = {}
        self.content = self._describe(thing).encode("utf-8", "replace")

    def _describe(self, thing: Any) -> str:
        if type(thing) in _ATOMS:
            return repr(thing)
        if isinstance(thing, types.ModuleType) and thing.__name__ in sys.modules:
            self.modules.add(thing.__name__)
            return thing.__name__
        if is_importable(thing):
            self.modules.add(thing.__module__)
            return f"{thing.__module__}.{thing.__qualname__}"
        if type(thing) not in (tuple, frozenset):  # only these cannot contain themselves
            if id(thing) in self._seen:
                return f"#{self._seen[id(thing)][0]}"
            self._seen[id(thing)] = len(self._seen), thing
        if type(thing) in (set, frozenset):
            parts = sorted(map(self._describe_apart, thing))
        else:
            parts = [self._describe(part) for part in self._parts(thing)]
        return f"{type(thing).__name__}({','.join(parts)})"

    def _describe_apart(self, member: object) -> str:
        """A set's order differs between processes, so its members must not number each other."""
        before = dict(self._seen)
        text = self._describe(member)
        self._seen = before
        return text

    def _parts(self, thing: Any) -> Iterator[object]:
        if isinstance(thing, type):
            yield from (thing.__name__, type(thing), thing.__bases__)
            yield from sorted(item for item in vars(thing).items() if item[0] not in _NO_BEHAVIOUR)
        elif isinstance(thing, types.FunctionType):
            yield from (thing.__name__, thing.__code__, vars(thing))
            yield from (thing.__defaults__, thing.__kwdefaults__, thing.__closure__)
            used = _names(thing.__code__, "LOAD_GLOBAL", "LOAD_NAME")
            for name in sorted(used & thing.__globals__.keys()):
                yield name, thing.__globals__[name]
        elif isinstance(thing, types.CodeType):
            self.modules |= _names(thing, "IMPORT_NAME")
            yield from (getattr(thing, name, None) for name in _CODE_FIELDS)
        elif isinstance(thing, types.CellType):
            with suppress(ValueError):  # it is empty
                yield thing.cell_contents
        elif isinstance(thing, types.ModuleType):
            yield {name: value for name, value in vars(thing).items() if name != "__builtins__"}
        elif isinstance(thing, types.MethodType):
            yield from (thing.__func__, thing.__self__)
        elif isinstance(thing, _CACHED):
            yield from (thing.__wrapped__, thing.cache_parameters())
        elif isinstance(thing, property):
            yield from (thing.fget, thing.fset, thing.fdel)
        elif isinstance(thing, cached_property):
            yield thing.func
        elif isinstance(thing, staticmethod | classmethod):
            yield thing.__func__
        elif type(thing) in (dict, types.MappingProxyType):
            yield from thing.items()
        elif type(thing) in (list, tuple):
            yield from thing
        else:
            self.modules.add(type(thing).__module__)
            yield from _state(thing)


def _state(thing: object) -> list[object]:
    """What a worker builds any other object from."""
    try:
        reduced = thing.__reduce_ex__(4)
    except (TypeError, pickle.PicklingError):  # only cloudpickle knows how to send it
        return [dumps(thing)]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


class _Pickler(cloudpickle.Pickler):
    """cloudpickle would send a cached function by its name, which a worker cannot look up."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, _CACHED) and not is_importable(thing):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def dumps(thing: object) -> bytes:
    """A pickle that holds by value all that a worker cannot import."""
    stream = io.BytesIO()
    _Pickler(stream).dump(thing)
    return stream.getvalue()


def is_importable(thing: Any) -> bool:
    """Whether a worker can find a function or class by its name."""
    name = getattr(thing, "__qualname__", None)
    found: Any = sys.modules.get(getattr(thing, "__module__", None) or "")
    if not isinstance(name, str) or found is None or found.__name__ == "__main__":
        return False
    for part in name.split("."):
        found = getattr(found, part, None)
    return found is thing


def _names(code: types.CodeType, *operations: str) -> set[str]:
    own = {step.argval for step in dis.get_instructions(code) if step.opname in operations}
    inner = (_names(c, *operations) for c in code.co_consts if isinstance(c, types.CodeType))
    return own.union(*inner)
