"""Write a file so that it is either whole or as it was."""

import os
import shutil
import stat
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Make an OSError in the block name `path`, and not a draft of it or no file at all."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


@contextmanager
def replacing(
    path: Path, move: Callable[[Path, Path], object] = Path.replace
) -> Iterator[BinaryIO]:
    """A stream whose content replaces `path` when the block ends without an error.

    A link is written through, and a file keeps its permissions.
    """
    path = Path(os.path.realpath(path))
    draft = path.with_name(f".opbench-{uuid.uuid4().hex}.tmp")
    try:
        with naming(path), draft.open("xb") as stream:
            if path.exists():
                shutil.copymode(path, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        move(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Replace `path` with this text, in UTF-8."""
    with replacing(path) as stream:
        stream.write(text.encode("utf-8", "replace"))


def require_writable(path: Path) -> None:
    """Fail before a long computation, not after it."""
    folder = Path(os.path.realpath(path)).parent
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder")
    if path.exists():
        if not path.is_file():
            raise ValueError(f"cannot write {path}: it is no file")
        # The mode counts too, since `access` lets root write anything.
        if not (os.access(path, os.W_OK) and path.stat().st_mode & stat.S_IWUSR):
            raise ValueError(f"cannot write {path}: it is read-only")
    if not folder.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {folder}")
    if not os.access(folder, os.W_OK):
        raise ValueError(f"cannot write {path}: the folder is read-only")
