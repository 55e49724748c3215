"""A file of numbers that is read as a matrix keeps every cell, or is refused."""

import json
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

from opbench.io.dataset import ReadOptions
from opbench.io.text import read_text
from tests.reference import normal


@pytest.fixture
def matrix(load):
    return partial(load, is_matrix=True)


def text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


STRUCTURED = {
    "basis and diagonal": lambda n: np.vstack([np.eye(n), np.full(n, n**-0.5)]),
    "basis and sum": lambda n: np.vstack([np.eye(n), np.ones(n)]),
    "vandermonde": lambda n: np.vander(np.arange(n + 2), n, increasing=True),
    "counting": lambda n: np.add.outer(np.arange(n + 1), np.arange(n)),
    "years": lambda n: np.vstack([2000 + np.arange(n), normal(n, n).round(3)]),
    "toeplitz": lambda n: linalg.toeplitz(np.arange(1, n + 1)),
    "circulant": lambda n: linalg.circulant(np.linspace(-1, 1, n)),
    "hilbert": linalg.hilbert,
    "pascal": linalg.pascal,
    "helmert": lambda n: linalg.helmert(n).T,
}


@pytest.mark.parametrize("form", ["%.17g", "%.6g", "%.4f", "%.18e"])
@pytest.mark.parametrize("n", [3, 5, 8, 12])
@pytest.mark.parametrize("name", STRUCTURED)
def test_no_row_or_column_is_guessed_away(matrix, name, n, form):
    cells = np.char.mod(form, STRUCTURED[name](n).astype(float))
    assert_array_equal(matrix(text(cells)).array, cells.astype(float))


def test_under_a_header_only_a_name_marks_an_axis(matrix):
    rows = np.column_stack([np.arange(6) / 2, normal(6, 2)])
    assert matrix("x,y,z\n" + text(rows)).array.shape == (6, 3)
    assert matrix("time,y,z\n" + text(rows)).array.shape == (6, 2)


NOTATIONS = {
    "0.4 + 0.1im": 0.4 + 0.1j,
    "-1.0e-5 - 2.5e-7im": -1e-5 - 2.5e-7j,
    "0.5f0 + 1.25f-1im": 0.5 + 0.125j,
    "1//2 - 3//4*im": 0.5 - 0.75j,
    "-3//8": -0.375,
    "0.4+-0.1i": 0.4 - 0.1j,
    "-0.2i": -0.2j,
    "1e-05j": 1e-5j,
    "(1+2j)": 1 + 2j,
    "0.48 + 0.64*I": 0.48 + 0.64j,
    "0. - 1. I": -1j,
    "I": 1j,
    "-I": -1j,
    "1/2 - (3*I)/5": 0.5 - 0.6j,
    "(1 + I)/2": 0.5 + 0.5j,
    "1.5*^-3": 0.0015,
    "-1/5": -0.2,
    "-0.1234-105": -0.1234e-105,
}


@pytest.mark.parametrize("cell", NOTATIONS)
def test_notations(matrix, cell):
    found = matrix(text([[0.5, cell], [1.5, cell], [-1, cell]], "\t")).array
    assert_allclose(found[:, 1], NOTATIONS[cell], rtol=1e-15)


@given(values=st.lists(st.complex_numbers(max_magnitude=1e99), min_size=6, max_size=6))
def test_complex_numbers_with_spaces_between_spaces(tmp_path_factory, values):
    cells = [f"{z.real!r} {'-+'[z.imag >= 0]} {abs(z.imag)!r}im" for z in values]
    (path := tmp_path_factory.mktemp("z") / "z.txt").write_text(
        text(np.reshape(cells, (3, 2)), " ")
    )
    assert_array_equal(read_text(path, ReadOptions(is_matrix=True)).array.ravel(), values)


UNREAD = (
    "Sqrt[2]",
    "1/sqrt(2)",
    r"\frac{1}{2}",
    "2*pi",
    "2 pi",
    "(0.5,1.5)",
    "1+2*%i",
    "1/2i",
    "2^3",
)


@pytest.mark.parametrize("header", ["", "a\tb\n"])
@pytest.mark.parametrize("is_matrix", [False, True])
@pytest.mark.parametrize("cell", UNREAD)
def test_another_notation_is_refused_by_its_position(load, cell, is_matrix, header):
    rows = [[0.5, cell], [1.5, cell], [-1, cell]]
    with pytest.raises(ValueError, match=rf"line {1 + bool(header)}, column 2.*notation"):
        load(header + text(rows, "\t"), is_matrix=is_matrix)


@pytest.mark.parametrize("cell", ["pi", "0x1p3", "½", "NaN", "1+2", "+"])
def test_in_a_bare_matrix_only_names_are_labels(matrix, cell):
    with pytest.raises(ValueError, match="line 1, column 2"):
        matrix(text([[0.5, cell, 2], [1.5, cell, 1], [-1, cell, 7]]))
    assert matrix(text([[0.5, "v1", 2], [1.5, "|01>", 1], [-1, "C", 7]])).array.shape == (3, 2)


@pytest.mark.parametrize("is_matrix", [False, True])
@pytest.mark.parametrize(
    "printed",
    [
        str(normal(5, 3)),
        repr(normal(5, 3)),
        str(abs(normal(5, 3))),
        "{{1., 2., 3.},\n {0.5, 4., 1.},\n {2., 1., 7.}}",
        "[1.5, 2, 3]\n[0.5, 4, 1]\n[2.5, 1, 7]",
        "A = [1.5 2 3;\n 0.5 4 1;\n 2.5 1 7];",
    ],
)
def test_a_printed_matrix_is_refused_for_its_brackets(load, printed, is_matrix):
    with pytest.raises(ValueError, match="brackets"):
        load(printed, is_matrix=is_matrix)


@pytest.mark.parametrize("rows", [normal(5, 3), np.eye(5, 3, dtype=int)])
def test_a_title_is_no_header_with_row_names(matrix, rows):
    assert_array_equal(matrix("Frame vectors\n" + text(rows, " ")).array, rows)


def test_kets_label_both_sides(matrix):
    labels = ["00", "01", "10", "11"]
    rows = [["", *labels], *([label, *row] for label, row in zip(labels, np.eye(4), strict=True))]
    assert_array_equal(matrix(text(rows)).array, np.eye(4))


@pytest.mark.parametrize("first", ["Sample", "Brix"])
@pytest.mark.parametrize("axis", [900.5 + 2.2 * np.arange(4), 1e7 / np.arange(4000, 9000, 250)])
def test_wavelengths_are_a_header(load, axis, first):
    spectra = abs(normal(9, len(axis) + 1)).round(3)
    rows = [[f"S{i}" if first == "Sample" else row[0], *row[1:]] for i, row in enumerate(spectra)]
    found = load(text([[first, *axis.round(1)], *rows]))
    assert_array_equal(found.array, spectra[:, int(first == "Sample") :])
    assert any("--no-header" in note for note in found.notes)


@pytest.mark.parametrize("complex", [False, True])
def test_our_own_output_is_read_back(cli, complex):
    np.savetxt("in.csv", normal(5, 2, complex=complex), delimiter=",")
    assert cli("solve", "in.csv", "--out", "out.csv")[0] == 0
    assert json.loads(cli("solve", "out.csv", "--json")[1])["shape"] == [5, 2]


def test_a_state_with_a_missing_cell_cannot_drop_its_row(matrix):
    with pytest.raises(ValueError, match=r"a missing value; mend it$"):
        matrix("1,0,0\n0,,0\n0,0,1\n")


@pytest.mark.parametrize("form", ["%.3f", "%.6f", "%.8g", "%.6e"])
@pytest.mark.parametrize("n", [2, 3, 12])
def test_pandas_default_header_is_one_in_any_format(matrix, n, form):
    cells = np.char.mod(form, normal(15, n))
    found = matrix(text([range(n), *cells]))
    assert_array_equal(found.array, cells.astype(float))
    assert "--no-header" in found.notes[0]
    assert len(matrix(text([range(n), *cells]), header=False).array) == 16


def test_the_imaginary_unit_may_come_first(matrix):
    found = matrix("1,I/2\n-I/2,1\nI*2,I\n")
    assert_array_equal(found.array, [[1, 0.5j], [-0.5j, 1], [2j, 1j]])


@pytest.mark.parametrize("is_matrix", [False, True])
def test_mathematicas_spaces_do_not_split_a_number(load, is_matrix):
    found = load("1. - 2. I 0.5 + 3. I\n4. + 1. I 2 - I\n7. - 5. I 1.5\n", is_matrix=is_matrix)
    assert_array_equal(found.array, [[1 - 2j, 0.5 + 3j], [4 + 1j, 2 - 1j], [7 - 5j, 1.5]])


def test_roman_numerals_label_a_bare_matrix(matrix):
    rows = normal(4, 2)
    labelled = [[label, *row] for label, row in zip(["I", "II", "III", "IV"], rows, strict=True)]
    assert_array_equal(matrix(text(labelled)).array, rows)
