import json

import pytest

from opbench.storage import folders
from opbench.storage.manifest import REPORT

MANIFEST = {
    "format": REPORT,
    "version": 1,
    "tables": {},
    "instances": {},
    "settings": {},
    "environment": {},
}


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / folders.MANIFEST).write_text(json.dumps(MANIFEST | {"version": 99}))
    with pytest.raises(ValueError, match="version 99"):
        folders.open_folder(tmp_path)
