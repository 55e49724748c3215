"""The reader's one rule: no row of numbers is skipped, and none is split, without a warning or a
refusal that names the line."""

import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from opbench.io.notes import name_lines

# What may stand between rows of numbers. The commas become the file's delimiter.
TEXTS = ["", "", "Results", "Second run", "# a comment", "a,b,c", "x,y", ",p,q,r", "kg,m,s", "----"]
# How a row of numbers may look. The first is the most common.
ROWS = {
    "plain": lambda numbers: numbers,
    "labelled": lambda numbers: ["site", *numbers],
    "total": lambda numbers: ["Total", *numbers],
    "commented": lambda numbers: ["# " + numbers[0], *numbers[1:]],
    "opens a quote": lambda numbers: ['"site', *numbers],
    "closes a quote": lambda numbers: ['site"', *numbers],
    "other delimiter": lambda numbers: ["|".join(numbers)],
    "years": lambda numbers: [str(2001 + j) for j in range(len(numbers))],
}
BLOCKS = st.lists(
    st.tuples(
        st.lists(st.sampled_from(TEXTS), max_size=3),
        st.sampled_from(["plain"] * 4 + ["labelled"] * 2 + list(ROWS)),
        st.sampled_from([1, 1, 2, 5, 12]),  # rows
        st.sampled_from([3, 3, 3, 3, 2, 4]),  # columns
    ),
    min_size=1,
    max_size=4,
)


def named_lines(message, last):
    """The lines that a message names: one by one, as ranges, or from one line on."""
    named = set()
    for listed in re.findall(r"lines? (\d[-\d, ]*)", message):
        for first, end in re.findall(r"(\d+)(?:-(\d+))?", listed):
            named |= set(range(int(first), int(end or first) + 1))
    for first in re.findall(r"from line (\d+) on", message):
        named |= set(range(int(first), last + 1))
    return named


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(BLOCKS, st.sampled_from(",; \t"), st.booleans())
def test_every_row_of_numbers_is_read_whole_or_named(load, blocks, delimiter, is_matrix):
    rng = np.random.default_rng(0)
    text, rows = [], {}
    for between, look, count, width in blocks:
        text += [line.replace(",", delimiter) for line in between]
        for values in rng.standard_normal((count, width)).round(5):
            cells = ROWS[look]([f"{value:.5f}" for value in values])
            text.append(delimiter.join(cells))
            rows[len(text)] = [float(x) for x in re.findall(r"-?[\d.]+", text[-1])]
    try:
        dataset = load("\n".join(text), is_matrix=is_matrix)
    except ValueError as refusal:
        assert re.search(r"line \d|no (rows of )?numbers|none of its columns", str(refusal))
        return
    warnings = " ".join(note for note in dataset.notes if note.startswith("warning"))
    assert set(rows) - set(dataset.lines) <= named_lines(warnings, len(text))
    has_skipped_columns = any("skipped column" in note for note in dataset.notes)
    for line, values in zip(dataset.lines, dataset.array.tolist(), strict=True):
        assert values == rows[line] or (has_skipped_columns and set(values) < set(rows[line]))


TABLE = "a,b,c\n" + "0.5,1.25,-3\n2.5,-0.75,4\n-1.5,7.5,0.5\n3.25,0.5,-9\n"


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Trial 7\n\n" + TABLE, "skipped line 1: above the table"),
        ("Trial 7\n1.5,2.5\n3.5,4.5\n" + TABLE, "warning: skipped lines 1-3: above the table"),
        ("1.5 2.5 3.5\n" + TABLE, "warning: skipped line 1: above the table"),
        (TABLE + "# 1.5,2.5\n# the end\n", "warning: skipped line 6: commented out with #"),
        (TABLE + "\nSource: a survey of 2024\n", "skipped line 7: text below the table"),
        (TABLE + "\nMore\n1.5;2.5;3.5\n", "warning: skipped lines 7-8: text below the table"),
    ],
)
def test_only_skipped_numbers_make_a_warning(load, text, note):
    dataset = load(text)
    assert dataset.notes == [note]
    assert_array_equal(dataset.array, load(TABLE).array)


def test_ditto_marks_swallow_no_row(load):
    with pytest.raises(ValueError, match=r"quotation mark on line 3 .* up to line 4"):
        load('site,a,b\nx,1.5,2\n",2.5,7\n",0.5,3\ny,3.5,1\n')
    prose = 'a,b,note\n1.5,2,"seen on days 3, 4, 5,\nand 6"\n2.5,7,x\n0.5,3,y\n'
    assert load(prose).array.shape == (3, 2)


def test_lines_are_named_in_runs():
    assert name_lines([4]) == "line 4"
    assert name_lines([9, 3, 4, 5]) == "lines 3-5, 9"
    assert name_lines(range(1, 100, 2)).endswith("37, 39 and others up to line 99")
