import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from opbench.io import atomic
from opbench.storage import folders
from opbench.storage.manifest import REPORT
from opbench.storage.tables import to_csv
from tests.helpers import read_table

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


def test_a_manifest_cannot_name_files_outside(tmp_path):
    (victim := tmp_path / "victim").write_text("kept")
    (root := tmp_path / "out").mkdir()
    (root / folders.MANIFEST).write_text(json.dumps(MANIFEST | {"files": ["../victim"]}))
    with pytest.raises(ValueError, match="outside"):
        folders.publish(root, MANIFEST, {"a": b"1"})
    assert victim.exists() and not contents(root)


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / folders.MANIFEST).write_text(json.dumps(MANIFEST | {"version": 99}))
    with pytest.raises(ValueError, match="version 99"):
        folders.open_folder(tmp_path)


def test_two_writers_exclude_each_other(tmp_path):
    with (
        folders.writing(tmp_path),
        pytest.raises(ValueError, match="another run"),
        folders.writing(tmp_path),
    ):
        pass


def test_tables_come_back_exactly_and_hold_no_formula(tmp_path):
    names = ["=1+1", "'quoted", "NA", "007", "", "a,\nb", "-x"]
    table = pd.DataFrame(
        {"instance": names, "error": [0.1 + 0.2, -1e-300, np.inf, np.nan, 1, 2, 3]}
    )
    (path := tmp_path / "t.csv").write_bytes(to_csv(table))
    assert "\n'=1+1," in path.read_text()
    pd.testing.assert_frame_equal(read_table(path), table, check_exact=True)


def test_a_failed_write_keeps_the_old_file(tmp_path):
    atomic.write_text(tmp_path / "f", "old")
    with pytest.raises(OSError, match="full"), atomic.replacing(tmp_path / "f") as stream:
        stream.write(b"ne")
        raise OSError("disk full")
    assert contents(tmp_path) == {"f": b"old"}
