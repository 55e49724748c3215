import shutil
from pathlib import Path

from tests.helpers import STORED


def test_a_page_made_without_the_kernel_says_so_first(cli):
    manifest = shutil.copytree(STORED / "v3/sweep", Path("sweep")) / "manifest.json"
    for says_so in False, True:
        assert cli("report", "--from", "sweep")[0] == 0
        assert (
            "without the compiled kernel" in Path("sweep/report.md").read_text()[:200]
        ) == says_so
        manifest.write_text(manifest.read_text().replace('"avx512"', '"none"'))
