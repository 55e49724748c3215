"""A user's class or function, packed with the source of their modules that it imports.

Workers run that source and not the files. So what runs is what was hashed, even if a file is
edited during a sweep, or is not on the worker's machine.
"""

import importlib
import pickle
import sys
from dataclasses import dataclass, field
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from ...storage.manifest import digest
from .fingerprint import Fingerprint, dumps
from .imports import Imports, Source, package_of

_SCRIPT = "__opbench_user__"  # the module name of a file that is given by its path
UNKNOWN_FILE = "FILE.py"  # stands for the file of a class that was given as an object


@dataclass(frozen=True)
class Code:
    """A user's object with its hash. `reference` is a module and an attribute, or a pickle."""

    digest: str
    reference: tuple[str, str] | bytes = field(compare=False)
    imports: Imports = field(compare=False)

    @classmethod
    def named(cls, origin: str, attribute: str, base: Path) -> "Code":
        """Pack an attribute of path/to/file.py, relative to `base`, or of a module."""
        if origin.endswith(".py"):
            module = _SCRIPT
            path = (base / origin).resolve()
            imports = Imports(str(path.parent))
            imports.add(module, Source(str(path), path.read_bytes()))
        else:
            module = origin
            imports = Imports(str(Path.cwd()), own={package_of(module)})
            imports.follow([module])
        return cls._pack((module, attribute), f"{module}:{attribute}".encode(), imports)

    @classmethod
    def of(cls, thing: Any) -> "Code":
        """Pack an object of this process."""
        try:
            pickled = dumps(thing)
            fingerprint = Fingerprint(thing)
        except Exception as error:
            raise ValueError(f"{thing!r} cannot be sent to a worker: {error}") from None
        definition = getattr(thing, "func", thing)  # of a `partial`
        home = getattr(definition, "__module__", None) or ""
        imports = Imports(str(Path.cwd()), own={package_of(home)})
        imports.follow(fingerprint.modules)
        return cls._pack(pickled, fingerprint.content, imports)

    @classmethod
    def _pack(cls, reference: tuple[str, str] | bytes, content: bytes, imports: Imports) -> "Code":
        """Hash a description of the object, the user's modules, and the libraries' versions."""
        sources = {name: digest(source.content) for name, source in imports.sources.items()}
        used = sorted((sources | imports.libraries).items())
        return cls(digest(content + repr(used).encode()), reference, imports)

    @property
    def files(self) -> list[str]:
        """The file or module of the object, and then the user's other files, by relative paths."""
        paths = {
            name: _within(Path(source.path), self.imports.folder)
            for name, source in self.imports.sources.items()
            if source.path
        }
        module = self.reference[0] if isinstance(self.reference, tuple) else UNKNOWN_FILE
        others = [path for name, path in paths.items() if name != _SCRIPT]
        return [paths.get(_SCRIPT, module), *others]

    def load(self) -> Any:
        """Load the object, in a worker only: it runs user code and changes what imports find."""
        _IMPORTER.switch_to(self)
        if self not in _loaded:
            if isinstance(self.reference, bytes):
                _loaded[self] = pickle.loads(self.reference)
            else:
                module, attribute = self.reference
                _loaded[self] = getattr(importlib.import_module(module), attribute)
        return _loaded[self]


def _within(path: Path, folder: str) -> str:
    """Give a path from a folder, or else only the file's name: a sweep stores no full path."""
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name


class _Importer(MetaPathFinder):
    """Serves one code's modules at a time, as two methods may each have a `helpers.py`."""

    def __init__(self) -> None:
        self.code: Code | None = None
        self.parked: dict[Code, dict[str, ModuleType]] = {}  # the modules of the other codes

    def switch_to(self, code: Code) -> None:
        """Take the last code's modules out of `sys.modules`, and put this one's back."""
        if self.code is None:
            sys.meta_path.insert(0, self)
        elif self.code != code:
            names = self.code.imports.sources.keys() & sys.modules.keys()
            self.parked[self.code] = {name: sys.modules.pop(name) for name in names}
            sys.modules.update(self.parked.pop(code, {}))
        if code.imports.folder not in sys.path:  # for compiled modules, and computed names
            sys.path.append(code.imports.folder)
        self.code = code

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        source = self.code.imports.sources.get(name) if self.code else None
        if source is None:
            return None
        if source.path and not source.path.endswith(".py"):
            return None  # it is compiled, and Python's own finder must load it
        spec = ModuleSpec(name, _Loader(source), origin=source.path)
        spec.submodule_search_locations = source.folders
        spec.has_location = bool(source.path)
        return spec


class _Loader(SourceLoader):
    """Loads a module from its packed source."""

    def __init__(self, source: Source) -> None:
        self.source = source

    def get_filename(self, fullname: str) -> str:
        return self.source.path

    def get_data(self, path: str) -> bytes:
        return self.source.content if path == self.source.path else Path(path).read_bytes()


_IMPORTER = _Importer()
_loaded: dict[Code, Any] = {}
