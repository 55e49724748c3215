"""Which C functions account for more instructions, from callgrind's own profiles.

The format is described at https://valgrind.org/docs/manual/cl-format.html. Most of the kernel's
functions are inlined, so an instruction is assigned to a function by its file and line.
"""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple

from .profiles import Cause
from .source import Function, Source

LEAST_GROWTH = 0.002  # of the whole count, which repeats exactly within the kernel

# A line such as "fn=(12) measure" sets the object, file or function of the costs below it. With a
# leading c, it sets that of the next call. Later, "fn=(12)" stands for the same name.
_POSITION = re.compile(r"(c?)(ob|fl|fi|fe|fn)=(\(\d+\))? ?(.*)")
_KINDS = {"ob": "object", "fl": "file", "fi": "file", "fe": "file", "fn": "function"}


class Counts(NamedTuple):
    """The instructions and calls of our compiled functions, and the instructions of everything."""

    instructions: Counter[Function]
    calls: Counter[str]  # by name; an inlined function has none
    total: int


class _Cost(NamedTuple):
    """One line of costs. If it has `calls`, it is their whole cost, and `callee` is set."""

    where: dict[str, str]
    line: int
    instructions: int
    calls: int
    callee: dict[str, str]


def counts(profile: str, source: Source) -> Counts:
    """Read a profile. A call out of the kernel, as to memset, is charged to its caller."""
    files = {PurePosixPath(p).name: p for p in source.paths if p.endswith((".c", ".h"))}
    folders = tuple({f"/{PurePosixPath(path).parent}" for path in files.values()})

    def is_ours(library: str) -> bool:
        return library.rpartition("/")[0].endswith(folders)

    instructions: Counter[Function] = Counter()
    calls: Counter[str] = Counter()
    total = 0
    function = Function("", "")
    for cost in _costs(profile):
        if not cost.calls:
            total += cost.instructions
        elif is_ours(cost.callee["object"]):
            calls[_plain(cost.callee["function"])] += cost.calls
            continue
        if not is_ours(cost.where["object"]):
            continue
        name = cost.where["file"].rpartition("/")[2]
        if name in files:
            function = source.function_at(files[name], cost.line)
        elif name == "???":  # it was built without line numbers
            function = _defined(_plain(cost.where["function"]), source)
        # What is left was inlined from a system header, and belongs to the last function of ours.
        instructions[function] += cost.instructions
    return Counts(instructions, calls, total)


def causes(base: Counts, head: Counts) -> list[Cause]:
    """The C functions that take more instructions, the largest growth first."""
    growths = (head.instructions - base.instructions).most_common()
    found = [Cause(function, growth / base.total) for function, growth in growths]
    return [cause for cause in found if cause.growth > LEAST_GROWTH]


def explains(base: Counts, head: Counts) -> bool:
    """Whether most of a count's growth is in the kernel."""
    in_kernel = head.instructions.total() - base.instructions.total()
    return in_kernel > (head.total - base.total) / 2 > 0


def _plain(symbol: str) -> str:
    """A function's name without what the compiler adds, as in measure.constprop.0."""
    return re.split(r"[.']", symbol)[0]


def _defined(name: str, source: Source) -> Function:
    candidates = [Function(path, name) for path in source.paths if path.endswith((".c", ".h"))]
    return next(filter(source.named, sorted(candidates)), Function("", name))


def _costs(profile: str) -> Iterator[_Cost]:
    names: dict[tuple[str, str], str] = {}
    where = dict.fromkeys(_KINDS.values(), "")
    callee: dict[str, str] = {}
    line = calls = 0
    for text in profile.splitlines():
        position = _POSITION.match(text)
        if position:
            is_of_call, key, number, name = position.groups("")
            kind = _KINDS[key]
            if name:
                names[kind, number] = name
            (callee if is_of_call else where)[kind] = names.get((kind, number), "")
        elif text.startswith("calls="):
            # A call that began before this profile has the count 0, but is a call all the same.
            calls = max(int(text.removeprefix("calls=").split()[0]), 1)
        elif re.match(r"[-+*\d]", text):
            place, *events = text.split()
            if place[0] in "+-":
                line += int(place)
            elif place != "*":
                line = int(place)
            yield _Cost(where, line, int(events[0]) if events else 0, calls, where | callee)
            callee = {}
            calls = 0
