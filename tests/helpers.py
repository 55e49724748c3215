"""What the tests of the harness and of the report share."""

import sys
from pathlib import Path

import pytest

import opbench
from opbench.harness.cases import RESULTS
from opbench.storage.tables import cells_of

ROOT = Path(__file__).parents[1]
OWN, STORED = ROOT / "tests/own_methods.py", ROOT / "tests/stored"
OSI, FRAME = opbench.METHODS["osi"], opbench.instances.frame(4, 6)
posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs fork and getrusage")


def read_table(path, schema=RESULTS):
    return schema.typed(cells_of(Path(path).read_bytes()))
