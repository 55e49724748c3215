import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.reference import normal

EXACT = normal(30, 3) * [1, 20, 400] + [0, 5, 100]


DATA = EXACT.round(2)


FRAME = pd.DataFrame(DATA, columns=["α", "b", "c"])


@pytest.mark.parametrize("fill", [-200, 777.7, 1e30, -32768, -(2**31)])
@pytest.mark.parametrize("places", [([3, 9], [0, 0]), ([3, 9], [0, 1]), (range(20), [0] * 20)])
def test_a_fill_value(load, fill, places):
    data = DATA / [1, 20, 1]
    data[list(places[0]), places[1]] = fill
    (note,) = load(table := pd.DataFrame(data, columns=list("abc"))).notes
    mark = note.partition("--missing=")[2].split()[0]
    assert float(mark) == fill
    assert len(load(table, missing=[mark], drop_missing=True).array) == 30 - len(places[0])


def test_a_file_gets_one_line_on_fill_values_and_none_on_plausible_ones(load):
    data = DATA.copy()
    data[:2, 0], data[2:4, 1], data[4:8, 2] = -888, 9999, 50_000
    (note,) = load(pd.DataFrame(data, columns=list("abc"))).notes
    assert note.endswith("pass --missing=-888 --missing=9999")


def test_advice_never_ruins_the_table(load):
    mixed = FRAME.assign(x=["local" if i % 3 == 0 else i * i % 17 for i in range(30)])
    dataset = load(mixed, drop_missing=True)
    assert len(dataset.array) == 30 and dataset.notes[0].startswith("warning: skipped column 4")
    assert len(load(mixed, drop_missing=True, columns="1-4").array) == 20
    sparse = FRAME.assign(x=np.where(np.arange(30) % 3, np.nan, DATA[::-1, 0]))
    with pytest.raises(ValueError, match=r"'x' lacks 20; see --skip-columns x$") as refused:
        load(sparse)
    assert "--drop-missing" not in str(refused.value)
    assert "over half; of 30 values, 'x' lacks 20" in load(sparse, drop_missing=True).notes[0]
    assert_array_equal(load(sparse, skip_columns="x").array, DATA)


@pytest.mark.parametrize(
    ("decimal", "mark", "written", "innocent"),
    [
        (".", "-9,999", "-9,999", "-9.999"),
        (".", "-9,999", "-9999.0", "-9.999"),
        (".", "-9999", "-9,999", "-9.999"),
        (",", "-9,999", "-9,999", "-9999"),
        (",", "-9.999", "-9.999", "-99,99"),
        (",", "-99.9", "-99,9", "-999"),
    ],
)
def test_a_mark_is_read_with_the_files_decimal_mark(load, decimal, mark, written, innocent):
    text = f"a;b\n1;{written}\n4;{innocent}\n2;7\n9;3\n"
    dataset = load(text, decimal=decimal, missing=[mark], drop_missing=True)
    assert dataset.lines.tolist() == [3, 4, 5]
