"""The user's modules that some code imports, found by reading it and never by running it."""

import ast
import importlib.util
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from ..environment import is_installed

_OURS = {"opbench", "numpy", "scipy", "__main__"}  # their versions are recorded anyway


@dataclass(frozen=True)
class Source:
    """A module's file as it was read. `folders` is a package's search path, and None otherwise."""

    path: str
    content: bytes
    folders: list[str] | None = None


@dataclass
class Imports:
    """The user's modules with their source, and installed libraries with their versions.

    Modules are looked for in `folder` first. The packages in `own` count as the user's even if
    they are installed.
    """

    folder: str
    own: set[str] = field(default_factory=set)
    sources: dict[str, Source] = field(default_factory=dict)
    libraries: dict[str, str] = field(default_factory=dict)

    def add(self, name: str, source: Source) -> None:
        """Take a module, and all that it imports anywhere in its text."""
        self.sources[name] = source
        package = name if source.folders is not None else name.rpartition(".")[0]
        self.follow(_imported(source.content, package))

    def follow(self, names: Iterable[str]) -> None:
        """Take these modules and their parents, as far as they exist."""
        for name in names:
            package = package_of(name)
            if package not in sys.stdlib_module_names and package not in _OURS:
                self._follow_with_parents(name)

    def _follow_with_parents(self, name: str) -> None:
        """Take a, a.b and a.b.c in turn, for as long as they are packages of the user's."""
        parts = name.split(".")
        folders = None
        for end in range(1, len(parts) + 1):
            module = ".".join(parts[:end])
            if module not in self.sources:
                source = self._find(module, folders)
                if source is None:
                    return
                self.add(module, source)
            folders = self.sources[module].folders
            if folders is None:  # the rest of the name is an attribute of this module
                return

    def _find(self, name: str, folders: list[str] | None) -> Source | None:
        """Read a user's module from its parent's `folders`. Of a library, note the version."""
        importlib.invalidate_caches()
        spec = _top_level(name, self.folder) if folders is None else _in(folders, name)
        if spec is None:
            return None
        path = spec.origin if spec.has_location and spec.origin else ""  # a plain folder has none
        own_folders = None
        if spec.submodule_search_locations is not None:
            own_folders = list(spec.submodule_search_locations)

        place = path or next(iter(own_folders or ()), "")
        if is_installed(place) and package_of(name) not in self.own:
            distributions = _distributions().get(name, [])
            self.libraries[name] = ", ".join(map(metadata.version, distributions))
            return None
        return Source(path, Path(path).read_bytes() if path else b"", own_folders)


def package_of(module: str) -> str:
    """Give the top-level package of a dotted name."""
    return module.partition(".")[0]


def _in(folders: list[str], name: str) -> ModuleSpec | None:
    return PathFinder.find_spec(name.rpartition(".")[2], folders)


def _top_level(name: str, folder: str) -> ModuleSpec | None:
    near = _in([folder], name)
    if near is None or not near.has_location:  # a plain folder yields to a real package
        with suppress(ImportError, ValueError):
            return importlib.util.find_spec(name) or near
    return near


def _imported(content: bytes, package: str) -> Iterator[str]:
    """Yield the dotted names that some source imports. The last part may be an attribute."""
    try:
        tree = ast.parse(content)
    except (SyntaxError, ValueError):  # compiled, or faulty, which running it will say
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            relative = "." * node.level + (node.module or "")
            with suppress(ImportError):
                base = importlib.util.resolve_name(relative, package)
                yield from (f"{base}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant):
            called = getattr(node.func, "attr", getattr(node.func, "id", ""))  # of x.f() or of f()
            if called in ("import_module", "__import__"):
                yield str(node.args[0].value)


_distributions = cache(metadata.packages_distributions)
