"""A printout that is wrapped, cut short or scaled is refused. A whole one is read."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.reference import normal

WRAPPED = r"line \d+: .*wrapped.*savetxt"
CUT_SHORT = r"line \d+: rows or columns are left out.*savetxt"


@pytest.fixture(params=[{"is_matrix": True}, {"drop_missing": True}], ids=["matrix", "dropping"])
def paste(request, load):
    """Read a text as a matrix, and as a table whose odd rows may be dropped."""
    return lambda text, **options: load(text, **request.param, **options)


def lines(rows, form="%10.4f"):
    return ["".join(form % x for x in row) for row in rows]


def as_r_prints(matrix, per_block):
    text = []
    for first in range(0, matrix.shape[1], per_block):
        block = matrix[:, first : first + per_block]
        text.append(" " * 6 + "".join(f"[,{first + j + 1}]".rjust(10) for j in range(len(block.T))))
        text += [f"[{i},]".rjust(6) + line for i, line in enumerate(lines(block), 1)]
    return "\n".join(text)


CLEANINGS = {
    "brackets deleted": lambda text: re.sub(r"array|[\[\]()]", "", text),
    "brackets blanked": lambda text: re.sub(r"[\[\]()a-dr-y]", " ", text),
    "deleted and trimmed": lambda text: re.sub(r"(?m) +$", "", re.sub(r"array|[\[\]()]", "", text)),
}
ARRAYS = {
    "floats": lambda n: normal(14, n),
    "positive": lambda n: abs(normal(14, n)).round(3),
    "exponents": lambda n: normal(14, n) * 1e-9,
    "integers": lambda n: (1e5 * normal(14, n)).astype(int),
    "complex": lambda n: normal(14, n, complex=True),
}


@pytest.mark.parametrize("kind", ARRAYS)
@pytest.mark.parametrize("cleaning", CLEANINGS)
def test_numpys_printout_is_read_whole_or_refused_as_wrapped(paste, cleaning, kind):
    wrapped = 0
    for n in 2, 4, 6, 9, 10, 12, 18, 20:
        array = ARRAYS[kind](n)
        for printed in str(array), repr(array):
            text = CLEANINGS[cleaning](printed)
            if len(text.splitlines()) > len(array):
                wrapped += 1
                with pytest.raises(ValueError, match=WRAPPED):
                    paste(text)
            elif "," not in text:
                assert_allclose(paste(text).array, array, rtol=1e-6, atol=1e-8 * abs(array).max())
    assert wrapped >= 4


def test_wrapping_is_seen_in_rows_printed_one_by_one_and_beside_a_nan(paste):
    array = normal(14, 12)
    one_by_one = "\n".join(map(str, array))
    array[3, [0, 4]] = np.nan
    for printed in one_by_one, str(array):
        with pytest.raises(ValueError, match=WRAPPED):
            paste(CLEANINGS["brackets deleted"](printed))


def test_numpys_padding_does_not_split_a_complex_number(paste):
    array = np.array([[0.5, 1], [1, 0.25j], [1, -0.125]])
    assert_array_equal(paste(CLEANINGS["brackets deleted"](str(array))).array, array)
    assert paste("1.5 -2.5j\n0.5 -1.5j\n3.5 -0.5j\n").array.shape == (3, 2)


def test_the_brackets_are_not_to_be_removed(paste):
    with pytest.raises(ValueError, match=r"brackets.*savetxt") as refusal:
        paste(str(normal(5, 3)), columns="2-3")
    assert "emove" not in str(refusal.value)


@pytest.mark.parametrize("shape", [(14, 9), (14, 12), (14, 7), (250, 12)])
def test_blocks_of_columns_are_refused(paste, shape):
    matrix = normal(*shape)
    table = pd.DataFrame(matrix)
    first_block = ["A =", "  Columns 1 through 6", "", *lines(matrix[:, :6]), ""]
    second_block = [f"  Columns 7 through {shape[1]}", "", *lines(matrix[:, 6:])]
    printouts = [
        as_r_prints(matrix, 6),
        table.to_string(line_width=70),
        table.to_string(line_width=70, index=False),
        table.add_prefix("v").rename_axis("id").to_string(line_width=70),
        "\n".join([*first_block, *second_block]),
    ]
    for text in printouts:
        with pytest.raises(ValueError, match=WRAPPED):
            paste(text)
    assert_allclose(paste(as_r_prints(matrix, 12)).array, matrix, atol=1e-4)


@pytest.mark.parametrize("shape", [(400, 3), (4, 400), (70, 30)])
def test_an_ellipsis_is_refused(paste, shape):
    matrix = normal(*shape)
    printouts = [
        CLEANINGS["brackets deleted"](str(matrix.round(2))),
        CLEANINGS["brackets blanked"](repr(matrix.round(2))),
        pd.DataFrame(matrix).to_string(max_rows=10, max_cols=6),
        pd.DataFrame(matrix).add_prefix("v").to_string(max_rows=10, max_cols=6),
    ]
    for text in printouts:
        with pytest.raises(ValueError, match=CUT_SHORT):
            paste(text)


@pytest.mark.parametrize(
    ("rows", "footer"),
    [
        (8, ' [ reached getOption("max.print") -- omitted 4 rows ]'),
        (250, " [ reached 'max' / getOption(\"max.print\") -- omitted 4 rows ]"),
        (8, "# ℹ 1,200 more rows"),
    ],
)
def test_rs_limit_is_refused(paste, rows, footer):
    with pytest.raises(ValueError, match=CUT_SHORT):
        paste(as_r_prints(normal(rows, 3), 6) + "\n" + footer)


def test_an_ellipsis_may_mark_a_missing_value(load):
    text = "a b c\n1.5 ... 2\n2.5 3 7\n0.5 1 4\n3.5 8 1\n"
    assert len(load(text.replace(" ", ","), drop_missing=True).array) == 3
    with pytest.raises(ValueError, match=re.escape("--missing=...")):
        load(text, drop_missing=True)
    assert len(load(text, missing=["..."], drop_missing=True).array) == 3


@pytest.mark.parametrize(
    ("above", "cause"), [("   1.0e+03 *", "common factor"), ("8 3", "size.*--skip-rows 1")]
)
def test_a_line_above_the_matrix_is_refused_by_its_cause(paste, above, cause):
    matrix = normal(8, 3).round(4)
    text = "\n".join([above, *lines(matrix)])
    with pytest.raises(ValueError, match=f"line 1.*{cause}"):
        paste(text)
    assert_array_equal(paste(text, skip_rows="1").array, matrix)


def test_a_markdown_fence_is_named_where_it_does_harm(load):
    text = "\n".join(["```text", *lines(normal(8, 3)), "```"])
    with pytest.raises(ValueError, match=r"line 1 .*Markdown"):
        load(text)
    assert load(text.replace("\n```", "\n\n```")).array.shape == (8, 3)


def test_a_size_line_that_is_as_wide_as_the_table_gets_a_warning(paste):
    dataset = paste("\n".join(["8 2", *lines(normal(8, 2))]))
    assert dataset.notes == [
        "warning: used line 1, which may be the matrix's size; if so, pass --skip-rows 1"
    ]


@pytest.mark.parametrize("form", ["%10.4f", " %g", "%9.3g", "%-9.3g", "  %.2f", " % .3e", "%.1f "])
def test_a_pattern_in_the_numbers_is_no_wrapping(load, form):
    """Rows alternate in sign, in size or in their digits, and so do the shapes of the lines."""
    base = 1 + abs(normal(12, 6)) % 1
    for factors in [-1, 1], [1, -1], [100, 1], [1, 100], [1, 1, -1]:
        matrix = base.copy()
        matrix[:, [0, -1]] *= np.resize(factors, 12)[:, None]
        assert load("\n".join(lines(matrix, form)), is_matrix=True).array.shape == (12, 6)


def test_a_narrow_table_is_never_taken_for_wrapped(load):
    assert load("  1.5  2.5\n  12.5  3.5\n  4.5  1.5\n  20.5  7.5\n").array.shape == (4, 2)


def test_all_rows_overrides_the_look_of_wrapping(load):
    text = CLEANINGS["brackets deleted"](str(normal(14, 12)))
    assert load(text, is_matrix=True, all_rows=True).array.shape == (28, 6)
