import pytest

from opbench.io.dataset import ReadOptions
from opbench.io.read import read


@pytest.fixture
def load(tmp_path):
    """Read a data frame, a text or some bytes as a file."""

    def run(content, **options):
        text = content if isinstance(content, str | bytes) else content.to_csv(index=False)
        (path := tmp_path / "data.csv").write_bytes(
            text.encode() if isinstance(text, str) else text
        )
        return read(path, ReadOptions(**options))

    return run
