"""Which method a row or a line belongs to, and what a reader is to call it."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple


class Parameter(NamedTuple):
    """A method's parameter. Its `value` is a text that only equal values share."""

    key: str
    value: str

    def __str__(self) -> str:
        return f"{self.key}={self.value}" if self.key else self.value


class Label(NamedTuple):
    """A display name. It stands for the class, or for the `whole` method with its parameters."""

    text: str
    latex: str = ""
    whole: bool = False


@dataclass(frozen=True, order=True)
class Identity:
    """A method. Its `str` is its name in stored tables, and `parse` is the inverse.

    `name` is that of a built-in method or of a class. `folder` tells apart different code that
    joined folders hold under one name. A figure adds `omega` where ω is fixed, `warmup` where a
    spec has several, and a `remark` on anything else that keeps two lines of one method apart.
    """

    name: str
    parameters: tuple[Parameter, ...] = ()
    folder: str = ""
    omega: str = ""
    warmup: str = ""
    remark: str = ""
    label: Label | None = field(default=None, compare=False)

    @staticmethod
    @lru_cache(maxsize=4096)
    def parse(text: str) -> Identity:
        """Read a stored name. Any text is one."""
        found = re.fullmatch(r"([^(]*?)(?:\((.+)\))?(?: \[(.+)\])?", text, re.S)
        if not found:
            return Identity(text)
        parameters = tuple(map(_parameter, _items(found[2]))) if found[2] else ()
        return Identity(found[1], parameters, folder=found[3] or "")

    def __str__(self) -> str:
        return self.name + self._brackets + self._qualifiers

    @property
    def _brackets(self) -> str:
        return f"({', '.join(map(str, self.parameters))})" if self.parameters else ""

    @property
    def _qualifiers(self) -> str:
        folder = f" [{self.folder}]" if self.folder else ""
        warmup = f", warm-up {self.warmup}" if self.warmup else ""
        return folder + (f", ω {self.omega}" if self.omega else "") + warmup + self.remark

    @property
    def method(self) -> Identity:
        """The method alone, without what a figure adds."""
        return replace(self, omega="", warmup="", remark="")

    @property
    def head(self) -> str:
        """The first part of the display name."""
        return self.label.text if self.label else self.name

    @property
    def tail(self) -> str:
        """The rest of the display name."""
        if self.label and self.label.whole:
            return self._qualifiers
        return self._brackets + self._qualifiers

    @property
    def text(self) -> str:
        """The display name."""
        return self.head + self.tail

    @property
    def latex(self) -> str:
        """The user's LaTeX for `head`, or ""."""
        return self.label.latex if self.label else ""

    def labelled(self, labels: Mapping[str, str], latex: Mapping[str, str]) -> Identity:
        """Add the method's own label, or else its class's. `latex` goes by a label's text."""
        for key, whole in (self.name + self._brackets, True), (self.name, False):
            if text := labels.get(key):
                return replace(self, label=Label(text, latex.get(text, ""), whole))
        return self

    def shown_as(self, text: str, latex: str = "", latex_for: str = "") -> Identity:
        """Add the label that gives this display name. `latex` stands for `latex_for`."""
        text = text.removesuffix(self._qualifiers)
        whole = text == latex_for or not text.endswith(self._brackets)
        head = text if whole else text.removesuffix(self._brackets)
        return replace(self, label=Label(head, latex if head == latex_for else "", whole))

    def with_omega(self, setting: str) -> Identity:
        return replace(self, omega=f"= {setting}")

    def with_remark(self, remark: str) -> Identity:
        return replace(self, remark=self.remark + remark)

    def without(self, key: str) -> Identity:
        """What the methods that differ in a parameter, "omega" or "warmup" have in common."""
        others = tuple(parameter for parameter in self.parameters if parameter.key != key)
        if others != self.parameters:
            label = None if self.label and self.label.whole else self.label
            return replace(self, parameters=others, label=label)
        if key == "warmup":
            return replace(self, warmup="")
        return replace(self, omega="fixed") if key == "omega" and self.omega else self

    def is_among(self, chosen: Collection[Identity]) -> bool:
        """Whether it is chosen itself, or through its class."""
        return self in chosen or Identity(self.name) in chosen


def _items(text: str) -> list[str]:
    """Cut at each ", " that is outside quotes and brackets."""
    items, depth = [""], 0
    for token in re.findall(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|, |.""", text, re.S):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == ", " and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return items


def _parameter(item: str) -> Parameter:
    found = re.fullmatch(r"(\w+)=(.*)", item, re.S)
    return Parameter(found[1], found[2]) if found else Parameter("", item)
