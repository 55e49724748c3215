"""The functions of one side's source, in Python and in C, and whether a change touched them."""

import ast
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

# A definition in our C starts in the first column, and its body ends with a brace there or on its
# own first line.
_C_FUNCTION = re.compile(
    r"^(?!typedef|enum)[A-Za-z_][\w *]*?\b(\w+)\([^;{}]*\)\s*\{(?:[^\n]*\}[ \t]*$|.*?^\})",
    re.M | re.S,
)
_C_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.S)


class Function(NamedTuple):
    """A function, by its file in the repository and its qualified name."""

    path: str
    name: str


class Definition(NamedTuple):
    """Where a function stands. Its `meaning` leaves out comments, docstrings and layout."""

    name: str
    first: int
    last: int
    meaning: str


class Source:
    """The files of a commit. `read` gives the text of one."""

    def __init__(self, paths: Iterable[str], read: Callable[[str], str]) -> None:
        self.paths = set(paths)
        self._read = read
        self._texts: dict[str, str] = {}
        self._definitions: dict[str, list[Definition]] = {}
        self._enclosing: dict[tuple[str, int], Function] = {}

    def text(self, path: str) -> str:
        if path not in self._texts:
            self._texts[path] = self._read(path) if path in self.paths else ""
        return self._texts[path]

    def line(self, path: str, number: int) -> str:
        """The text of a line, without its indentation."""
        lines = self.text(path).split("\n")
        return lines[number - 1].strip() if 0 < number <= len(lines) else ""

    def definitions(self, path: str) -> list[Definition]:
        """A file's functions. One that is nested comes after the one around it."""
        if path not in self._definitions:
            parse = _of_python if path.endswith(".py") else _of_c
            self._definitions[path] = list(parse(self.text(path)))
        return self._definitions[path]

    def function_at(self, path: str, line: int) -> Function:
        """The innermost named function around a line."""
        if (path, line) not in self._enclosing:
            around = [d.name for d in self.definitions(path) if d.first <= line <= d.last]
            self._enclosing[path, line] = Function(path, around[-1] if around else "<module>")
        return self._enclosing[path, line]

    def named(self, function: Function) -> list[Definition]:
        """A function's definitions. A property with a setter has two."""
        return [d for d in self.definitions(function.path) if d.name == function.name]

    def place(self, function: Function) -> str:
        """A function's file and line."""
        definitions = self.named(function)
        return f"{function.path}:{definitions[-1].first}" if definitions else function.path


def is_touched(function: Function, base: Source, head: Source) -> bool:
    """Whether a function is new or means something else, if only by a constant of its module."""
    before, after = ([d.meaning for d in side.named(function)] for side in (base, head))
    return before != after


def _of_c(text: str) -> Iterator[Definition]:
    for found in _C_FUNCTION.finditer(text):
        first = text.count("\n", 0, found.start()) + 1
        meaning = "".join(_C_COMMENT.sub("", found[0]).split())
        yield Definition(found[1], first, first + found[0].count("\n"), meaning)


def _of_python(text: str) -> Iterator[Definition]:
    module = ast.parse(text)
    constants = {}
    for statement in module.body:
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            for node in ast.walk(statement):
                if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                    constants[node.id] = ast.dump(statement)

    for name, function in _nested(module, ""):
        first = min([function.lineno, *(node.lineno for node in function.decorator_list)])
        body = function.body[1:] if ast.get_docstring(function) else function.body
        parts = [ast.dump(node) for node in [function.args, *function.decorator_list, *body]]
        used = {node.id for node in ast.walk(function) if isinstance(node, ast.Name)}
        parts += [constants[constant] for constant in sorted(used & constants.keys())]
        yield Definition(name, first, function.end_lineno or first, "".join(parts))


def _nested(node: ast.AST, prefix: str) -> Iterator[tuple[str, ast.FunctionDef]]:
    """The functions below a node, with their qualified names."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.FunctionDef):
            yield prefix + child.name, child
        if isinstance(child, ast.FunctionDef | ast.ClassDef):
            yield from _nested(child, f"{prefix}{child.name}.")
        else:
            yield from _nested(child, prefix)
