import pytest

from opbench.io import atomic
from opbench.storage import folders


def contents(root):
    return {
        str(p.relative_to(root)): p.read_bytes()
        for p in root.rglob("*")
        if p.is_file() and p.name != folders.MANIFEST
    }


def test_a_failed_write_keeps_the_old_file(tmp_path):
    atomic.write_text(tmp_path / "f", "old")
    with pytest.raises(OSError, match="full"), atomic.replacing(tmp_path / "f") as stream:
        stream.write(b"ne")
        raise OSError("disk full")
    assert contents(tmp_path) == {"f": b"old"}
