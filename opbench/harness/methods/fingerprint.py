"""What a class or function that has no file, as in a notebook, is made of.

A pickle will not do for this: it holds line numbers, the cell's name and a random number.
"""

import dis
import io
import itertools
import pickle
import sys
import types
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property, lru_cache
from typing import Any

import cloudpickle

# The attributes of a class that do not affect what it does. Some differ from process to process.
_NO_BEHAVIOUR = {
    "__dict__",
    "__weakref__",
    "__module__",
    "__doc__",
    "__firstlineno__",
    "__slotnames__",
    "_abc_impl",
    "__dataclass_fields__",  # the methods that are generated from them do count
    "__annotations__",
    # From Python 3.14 on, annotations are a function that holds the whole namespace of the class.
    "__annotate__",
    "__annotate_func__",
    "__annotations_cache__",
    "__classdictcell__",
}
# What a code object does, apart from its instructions. Python 3.10 has no exception table.
_CODE_FIELDS = (
    "co_exceptiontable",
    "co_flags",
    "co_argcount",
    "co_posonlyargcount",
    "co_kwonlyargcount",
    "co_names",
    "co_varnames",
    "co_freevars",
)
_ATOMS = (type(None), bool, int, float, complex, str, bytes)
_CACHED: Any = type(cache(len))  # the type of a function under `cache` or `lru_cache`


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
        """Write an object by its value, by its name if a worker can import it, or by its parts."""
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
                number, _ = self._seen[id(thing)]
                return f"#{number}"
            self._seen[id(thing)] = len(self._seen), thing
        if type(thing) in (set, frozenset):
            parts = sorted(map(self._describe_apart, thing))
        else:
            parts = [self._describe(part) for part in self._parts(thing)]
        return f"{type(thing).__name__}({','.join(parts)})"

    def _describe_apart(self, member: object) -> str:
        """Write a member of a set, which must not number the others, as their order varies."""
        before = dict(self._seen)
        text = self._describe(member)
        self._seen = before
        return text

    def _parts(self, thing: Any) -> Iterator[object]:
        """Yield all on which an object's behaviour depends."""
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
            yield from _instructions(thing)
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


def _instructions(code: types.CodeType) -> Iterator[object]:
    """Yield a code object's instructions and constants, without any line number.

    From Python 3.13 on, the body of a class loads its own first line, to store it as an attribute.
    """
    if "__firstlineno__" not in code.co_names:
        yield from (code.co_code, code.co_consts)
        return
    for step, following in itertools.pairwise(dis.get_instructions(code)):
        if (following.opname, following.argval) != ("STORE_NAME", "__firstlineno__"):
            yield step.opname, step.argval  # the last step, which this skips, only returns


def _state(thing: object) -> list[object]:
    """List what a worker builds any other object from."""
    try:
        reduced = thing.__reduce_ex__(4)
    except (TypeError, pickle.PicklingError):  # only cloudpickle knows how to send it
        return [dumps(thing)]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


class _Pickler(cloudpickle.Pickler):
    """Sends a cached function by value. cloudpickle would send a name that no worker can find."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, _CACHED) and not is_importable(thing):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def dumps(thing: object) -> bytes:
    """Pickle an object, with all that a worker cannot import held by value."""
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
    """Find the names that some operations use, in a code object and in those nested in it."""
    own = {step.argval for step in dis.get_instructions(code) if step.opname in operations}
    inner = (_names(c, *operations) for c in code.co_consts if isinstance(c, types.CodeType))
    return own.union(*inner)
