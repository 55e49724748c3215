"""What an import loads, from the output of ``python -X importtime``."""

import re
from typing import NamedTuple

LEAST_SECONDS = 0.005  # a module's own time stands out if it has doubled, and grown by this much

_LINE = re.compile(r"^import time: +(\d+) \| +(\d+) \| ( *)(\S+)$", re.M)


class Module(NamedTuple):
    """A module's own time, that with all that it loads, and the module that first imported it."""

    own: float
    whole: float
    importer: str


class Addition(NamedTuple):
    """A module that makes the import slower, and the number of new modules that it stands for."""

    name: str
    importer: str
    seconds: float
    modules: int


def modules(output: str) -> dict[str, Module]:
    """Each module by name. Python prints a module after those that it imports, and less deep."""
    found = {}
    above: list[str] = []
    for own, whole, indent, name in reversed(_LINE.findall(output)):
        del above[len(indent) // 2 :]
        found[name] = Module(int(own) / 1e6, int(whole) / 1e6, above[-1] if above else "")
        above.append(name)
    return found


def additions(base: dict[str, Module], head: dict[str, Module], package: str) -> list[Addition]:
    """The new modules, under the outermost of each chain, and the package's own that got slower."""
    new = head.keys() - base.keys()
    sizes: dict[str, int] = {}
    for name in new:
        outermost = name
        while head[outermost].importer in new:
            outermost = head[outermost].importer
        sizes[outermost] = sizes.get(outermost, 0) + 1
    found = [Addition(name, head[name].importer, head[name].whole, sizes[name]) for name in sizes]

    for name in head.keys() & base.keys():
        growth = head[name].own - base[name].own
        if name.partition(".")[0] == package and growth > max(base[name].own, LEAST_SECONDS):
            found.append(Addition(name, head[name].importer, growth, 0))
    return sorted(found, key=lambda addition: addition.seconds, reverse=True)
