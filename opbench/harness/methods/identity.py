"""Which method a row or a line belongs to, and what a reader is to call it."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

# A stored name, such as `Mine(memory=5) [runs]`. The parameters and the folder may be absent.
_STORED_NAME = re.compile(
    r"(?P<name>[^(]*?)(?:\((?P<parameters>.+)\))?(?: \[(?P<folder>.+)\])?", re.S
)
# A quoted string, the separator of parameters, or else one character.
_TOKEN = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|, |.""", re.S)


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

    Attributes
    ----------
    name
        That of a built-in method or of a class.
    folder
        Tells apart different code that joined folders hold under one name.
    omega, warmup, lag
        A figure adds these where they are not the default, or where a spec has several.
    remark
        A figure adds it for anything else that keeps two lines of one method apart.
    label
        What a reader sees. It plays no part in comparisons.
    """

    name: str
    parameters: tuple[Parameter, ...] = ()
    folder: str = ""
    omega: str = ""
    warmup: str = ""
    lag: str = ""
    remark: str = ""
    label: Label | None = field(default=None, compare=False)

    @staticmethod
    @lru_cache(maxsize=4096)
    def parse(text: str) -> Identity:
        """Read a stored name. Any text is one."""
        found = _STORED_NAME.fullmatch(text)
        if not found:
            return Identity(text)
        items = split_outside_brackets(_TOKEN.findall(found["parameters"] or ""), ", ")
        parameters = tuple(map(_parameter, items)) if found["parameters"] else ()
        return Identity(found["name"], parameters, folder=found["folder"] or "")

    def __str__(self) -> str:
        return self.name + self._brackets + self._qualifiers

    @property
    def _brackets(self) -> str:
        return f"({', '.join(map(str, self.parameters))})" if self.parameters else ""

    @property
    def _qualifiers(self) -> str:
        text = ""
        if self.folder:
            text += f" [{self.folder}]"
        if self.omega:
            text += f", ω {self.omega}"
        if self.warmup:
            text += f", warm-up {self.warmup}"
        if self.lag:
            text += f", lag {self.lag}"
        return text + self.remark

    @property
    def method(self) -> Identity:
        """The method alone, without what a figure adds."""
        return replace(self, omega="", warmup="", lag="", remark="")

    @property
    def head(self) -> str:
        """The first part of the display name, which a label replaces."""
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
        own = labels.get(self.name + self._brackets)
        text = own or labels.get(self.name)
        if not text:
            return self
        return replace(self, label=Label(text, latex.get(text, ""), whole=bool(own)))

    def shown_as(self, text: str, latex: str = "", latex_for: str = "") -> Identity:
        """Add the label that gives this display name. `latex` stands for the text `latex_for`."""
        text = text.removesuffix(self._qualifiers)
        whole = text == latex_for or not text.endswith(self._brackets)
        head = text if whole else text.removesuffix(self._brackets)
        return replace(self, label=Label(head, latex if head == latex_for else "", whole))

    def with_omega(self, setting: str) -> Identity:
        """Add a setting of ω, to read as "ω = 1.5", "ω = optimal" or "ω reestimated"."""
        return replace(self, omega=setting if setting == "reestimated" else f"= {setting}")

    def with_remark(self, remark: str) -> Identity:
        return replace(self, remark=self.remark + remark)

    def without(self, key: str) -> Identity:
        """Give what the methods that differ in a parameter, "omega", "warmup" or "lag" share."""
        others = tuple(parameter for parameter in self.parameters if parameter.key != key)
        if others != self.parameters:
            # The label of one point of a grid does not name the line through all of them.
            label = None if self.label and self.label.whole else self.label
            return replace(self, parameters=others, label=label)
        if key == "omega" and self.omega:
            return replace(self, omega="fixed")
        if key == "warmup":
            return replace(self, warmup="")
        if key == "lag":
            return replace(self, lag="")
        return self

    def is_among(self, chosen: Collection[Identity]) -> bool:
        """Whether it is chosen itself, or through its class."""
        return self in chosen or Identity(self.name) in chosen


def split_outside_brackets(tokens: list[str], separator: str) -> list[str]:
    """Join tokens into items, with a cut at each separator that is outside all brackets."""
    items = [""]
    depth = 0
    for token in tokens:
        if token in ("(", "[", "{"):
            depth += 1
        elif token in (")", "]", "}"):
            depth -= 1
        if token == separator and depth <= 0:
            items.append("")
        else:
            items[-1] += token
    return items


def _parameter(item: str) -> Parameter:
    found = re.fullmatch(r"(\w+)=(.*)", item, re.S)
    return Parameter(found[1], found[2]) if found else Parameter("", item)
