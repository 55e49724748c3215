"""One file for each common way in which NumPy, pandas, R, MATLAB and Octave save a matrix.

A file's name gives the program and the command. NumPy 2, pandas, R 4.5 and Octave 10 wrote their
own files. MATLAB's are made after its documented formats, and its .mat file by SciPy. Add files,
and never change one: a change of the reader must not trade one of them for another.
"""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from opbench.io.dataset import ReadOptions
from opbench.io.read import read

FILES = sorted(Path(__file__).with_name("saved").iterdir())

# Odd sixteenths, which every format holds exactly.
ROW, COLUMN = np.indices((6, 3)) + 1
REAL = ((7 * ROW**2 + 11 * COLUMN**2 * ROW + 3 * COLUMN) % 41 - 20) / 8 + 1 / 16
COMPLEX = REAL + 1j * REAL[::-1]

# These start with a row of nothing but numbers, which is taken for the header.
NUMBERED_HEADER = {
    "pandas-to_csv-complex.csv",
    "pandas-to_csv-decimal-comma.csv",
    "pandas-to_csv-fixed.csv",
    "pandas-to_csv-no-index.csv",
    "pandas-to_excel-no-index.xlsx",
    "pandas-to_string.txt",
}
# These have row numbers and no header. A matrix keeps every number, so it keeps those too.
BARE_ROW_NUMBERS = {"pandas-to_csv-no-header.csv", "r-write.table-no-header.txt"}


@pytest.mark.parametrize("is_matrix", [True, False], ids=["matrix", "observations"])
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_a_saved_matrix_is_read_exactly(path, is_matrix):
    if path.suffix == ".parquet":
        pytest.importorskip("pyarrow")
    dataset = read(path, ReadOptions(is_matrix=is_matrix))
    warnings = [note for note in dataset.notes if note.startswith("warning")]
    if path.name in NUMBERED_HEADER:
        assert warnings == ["warning: took line 1 for the columns' names; if not, pass --no-header"]
    elif path.name in BARE_ROW_NUMBERS and is_matrix:
        assert warnings == [
            "warning: used column 1, which may be row numbers; if so, pass --skip-columns 1"
        ]
        dataset = read(path, ReadOptions(is_matrix=True, skip_columns="1"))
    else:
        assert not warnings
    assert_array_equal(dataset.array, COMPLEX if "complex" in path.name else REAL)


@pytest.mark.parametrize("kind", ["diagonal", "sparse", "permutation", "complex diagonal"])
def test_octaves_special_matrices_are_refused_by_their_type(load, kind):
    special = f"# name: rho\n# type: {kind} matrix\n# rows: 2\n# columns: 2\n0.5\n0.5\n\n"
    with pytest.raises(ValueError, match=rf"'rho' is a {kind} matrix.*full\(rho\)"):
        load(special)
    both = special + "# name: X\n# type: matrix\n# rows: 1\n# columns: 2\n 3 4\n"
    assert load(both).notes == ["used the variable 'X'"]
    with pytest.raises(ValueError, match=f"is a {kind} matrix"):
        load(both, variable="rho")


def test_octaves_binary_format_is_refused_by_its_name(load):
    with pytest.raises(ValueError, match="Octave's own binary format; save it with -v7"):
        load(b"Octave-1-L\0\1\0\0\0A")
