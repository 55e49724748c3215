"""The names, colours and markers that a spec's [labels] give to methods."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...storage.manifest import Manifest
from . import notation
from .identity import Identity

LOOK_KEYS = ("color", "marker")


@dataclass(frozen=True)
class Labels:
    """How methods are to be shown.

    Attributes
    ----------
    text
        The display name, by the stored name of a method or of its class.
    latex
        The LaTeX form of a display name, by that name.
    looks
        Any of `LOOK_KEYS`, by the stored name of a method or of its class.
    """

    text: dict[str, str] = field(default_factory=dict)
    latex: dict[str, str] = field(default_factory=dict)
    looks: dict[str, dict[str, str]] = field(default_factory=dict)

    @classmethod
    def from_spec(cls, table: Mapping[str, Any]) -> Labels:
        """Read a checked [labels] table. A key may be written as in `methods`."""
        labels = cls()
        for key, entry in table.items():
            method, *others = notation.parse(key).identities
            if others:
                raise ValueError(
                    f"labels: {key!r} is a grid; label its class, or each of its points"
                )
            if isinstance(entry, str):
                entry = {"text": entry}
            labels.looks[str(method)] = {name: entry[name] for name in LOOK_KEYS if name in entry}
            if "text" in entry:
                labels.text[str(method)] = entry["text"]
            if "latex" in entry:
                labels.latex[entry["text"]] = " ".join(entry["latex"].split())
        if len(set(labels.text.values())) < len(labels.text):
            raise ValueError("labels: two methods have the same label")
        return labels

    @classmethod
    def stored(cls, manifest: Manifest) -> Labels:
        """Read the labels of a folder."""
        return cls(manifest.get("labels", {}), manifest.get("latex", {}), manifest.get("looks", {}))

    def for_manifest(self) -> Manifest:
        """Give the fields in which a manifest keeps them."""
        return Manifest(labels=self.text, latex=self.latex, looks=self.looks)

    def named(self, method: Identity) -> Identity:
        """Give a method its own label, or else that of its class."""
        return method.labelled(self.text, self.latex)

    def look_of(self, method: Identity) -> dict[str, str]:
        """Give the colour and the marker that are set for a method, or else for its class."""
        stored_name = str(replace(method.method, folder=""))
        return self.looks.get(method.name, {}) | self.looks.get(stored_name, {})

    def overruled_by(self, newer: Labels, methods: Iterable[Identity] = ()) -> Labels:
        """Add newer labels. The `methods` lose their old ones, even if they get no new ones."""
        outdated = set(newer.looks)
        for method in methods:
            outdated |= {str(method), method.name}
        text = {name: label for name, label in self.text.items() if name not in outdated}
        looks = {name: look for name, look in self.looks.items() if name not in outdated}
        still_used = set(text.values()) - set(newer.text.values())
        latex = {label: form for label, form in self.latex.items() if label in still_used}
        return Labels(text | newer.text, latex | newer.latex, looks | newer.looks)
