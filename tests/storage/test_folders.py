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
        if p.is_file() and p.name not in (folders.MANIFEST, ".opbench-lock")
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
    left_behind = contents(tmp_path)
    folders.open_folder(tmp_path)
    assert [folders.read_file(tmp_path, name) for name in "ab"] == [survivor, survivor]
    assert contents(tmp_path) == left_behind
    with folders.writing(tmp_path):
        assert contents(tmp_path) == {"a": survivor, "b": survivor}


def publish_version(root, version):
    """Each version has a table of its own, and two that it shares with the others."""
    tables = {name: f"data/{name}.csv" for name in ("a", f"only{version}", "b")}
    files = dict.fromkeys(tables.values(), f"version,x\n{version},0\n".encode())
    folders.publish(root, MANIFEST | {"tables": tables, "settings": {"version": version}}, files)


def whole_version(root):
    folder = folders.open_folder(root)
    (version,) = {int(cells["version"][0]) for cells in folder.cells.values()}
    assert version == folder.manifest["settings"]["version"]
    return version


def test_a_reader_between_any_two_steps_of_a_writer_changes_nothing(tmp_path, monkeypatch):
    publish_version(tmp_path, 1)
    seen, move = [], Path.replace

    def read_and_move(source, target):
        before = contents(tmp_path)
        seen.append(whole_version(tmp_path))
        assert contents(tmp_path) == before
        return move(source, target)

    monkeypatch.setattr(Path, "replace", read_and_move)
    publish_version(tmp_path, 2)
    assert seen == [2] * 4


@pytest.mark.parametrize("table", ["a.csv", "only1.csv", "b.csv"])
def test_a_writer_between_any_two_steps_of_a_reader_mixes_nothing(tmp_path, monkeypatch, table):
    publish_version(tmp_path, 1)
    read = Path.read_bytes

    def write_and_read(path):
        if path == tmp_path / "data" / table:
            monkeypatch.undo()
            publish_version(tmp_path, 2)
        return read(path)

    monkeypatch.setattr(Path, "read_bytes", write_and_read)
    assert whole_version(tmp_path) == 2


def test_a_writer_waits_for_a_reader_that_holds_a_file_as_on_windows(tmp_path, monkeypatch):
    publish_version(tmp_path, 1)
    refused, move = set(), Path.replace

    def refuse_once(source, target):
        if target not in refused:
            refused.add(target)
            raise PermissionError(13, "it is in use")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", refuse_once)
    publish_version(tmp_path, 2)
    assert sorted(contents(tmp_path)) == [str(Path(f"data/{x}.csv")) for x in ("a", "b", "only2")]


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
