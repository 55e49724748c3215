import json
from pathlib import Path

import pandas as pd
import pytest

from opbench.storage import folders
from opbench.storage.manifest import REPORT
from opbench.storage.tables import Schema

MANIFEST = {
    "format": REPORT,
    "version": 1,
    "tables": {},
    "instances": {},
    "settings": {},
    "environment": {},
}


def contents(root):
    return {
        str(p.relative_to(root)): p.read_bytes()
        for p in root.rglob("*")
        if p.is_file() and p.name != folders.MANIFEST
    }


def test_only_our_files_are_replaced_or_removed(tmp_path):
    folders.publish(tmp_path, MANIFEST, {"a": b"1", "data/old": b"1"})
    (tmp_path / "data/mine").write_bytes(b"mine")
    folders.publish(tmp_path, MANIFEST, {"a": b"2"})
    with pytest.raises(ValueError, match="left alone"):
        folders.publish(tmp_path, MANIFEST, {"a": b"3", "data/mine": b"3"})
    assert contents(tmp_path) == {"a": b"2", "data/mine": b"mine"}


@pytest.mark.parametrize(("step", "survivor"), [("write_bytes", b"old"), ("replace", b"new")])
def test_an_interruption_leaves_one_whole_version(tmp_path, monkeypatch, step, survivor):
    folders.publish(tmp_path, MANIFEST, {"a": b"old", "b": b"old"})
    real = getattr(Path, step)

    def dies_at_b(path, argument):
        if path.name == "b":
            raise KeyboardInterrupt
        return real(path, argument)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, step, dies_at_b)
        folders.publish(tmp_path, MANIFEST, {"a": b"new", "b": b"new"})
    folders.open_folder(tmp_path)
    assert contents(tmp_path) == {"a": survivor, "b": survivor}


def test_a_failed_write_names_the_file(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(OSError, match="No space") as raised:
        folders.publish(tmp_path, MANIFEST, {"figures/a.pdf": b"1"})
    assert raised.value.filename == str(tmp_path / "figures/a.pdf")


def test_a_new_table_that_does_not_fit_its_schema_is_no_damage(tmp_path):
    folder = folders.Folder(tmp_path, MANIFEST | {"tables": {}})
    folder.put(Schema("new"), pd.DataFrame({"instance": ["4"], "method": ["osi"], "x": [1.5]}))
    assert folder.table(Schema("new")).to_numpy().tolist() == [["4", "osi", 1.5]]
    with pytest.raises(RuntimeError, match="'new' does not fit its schema: it has no column 'y'"):
        folder.table(Schema("new", numbers=("y",)))


def test_a_manifest_cannot_name_files_outside(tmp_path):
    (victim := tmp_path / "victim").write_text("kept")
    (root := tmp_path / "out").mkdir()
    (root / folders.MANIFEST).write_text(json.dumps(MANIFEST | {"files": ["../victim"]}))
    with pytest.raises(ValueError, match="outside"):
        folders.publish(root, MANIFEST, {"a": b"1"})
    assert victim.exists() and not contents(root)


def test_two_writers_exclude_each_other(tmp_path):
    with (
        folders.writing(tmp_path),
        pytest.raises(ValueError, match="another run"),
        folders.writing(tmp_path),
    ):
        pass
