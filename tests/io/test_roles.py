import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.reference import normal

EXACT = normal(30, 3) * [1, 20, 400] + [0, 5, 100]


DATA = EXACT.round(2)


FRAME = pd.DataFrame(DATA, columns=["α", "b", "c"])


def assert_kept_until_the_advice_is_taken(load, table, data):
    dataset = load(table)
    (warning,) = [note for note in dataset.notes if note.startswith("warning")]
    option, value = shlex.split(warning.rpartition("pass ")[2])
    assert dataset.array.size > data.size
    assert_array_equal(load(table, **{option[2:].replace("-", "_"): value}).array, data)


STEPS = np.arange(300)


AXES = {
    "rounded": (1.7e9 + STEPS / 300).round(3),
    "jittered": STEPS + np.random.default_rng(0).uniform(-0.4, 0.4, 300),
    "with a pause": (STEPS + 5000 * (STEPS > 99)) * 0.25,
    "falling": 4000 - 2.0 * STEPS,
}


@pytest.mark.parametrize("name", AXES)
def test_an_axis_is_certain_if_it_is_exact_or_named_as_time(load, name):
    table = pd.DataFrame({"a": normal(300), "time [s]": AXES[name], "b": normal(300, seed=1)})
    assert load(table).columns == ["a", "b"] and "--columns" in load(table).notes[0]
    assert load(table, columns="2,a").columns == ["time [s]", "a"]
    table = table.rename(columns={"time [s]": "index, of prices"})
    if name == "falling":
        assert load(table).columns == ["a", "b"]
    else:
        assert_kept_until_the_advice_is_taken(load, table, table[["a", "b"]].to_numpy())


@pytest.mark.parametrize(
    "column",
    [
        ["911" if i % 6 == 0 else f"car{i}" for i in range(30)],
        [f"{50 + 5 * (i % 3)}-" for i in range(30)],
        ["I", "I/II", "II", "II/III", "III", "IV"] * 5,
        ["100.1-110", "110.1-120", "0.5-100"] * 10,
    ],
)
@pytest.mark.parametrize("drop_missing", [False, True])
def test_a_column_that_is_mostly_text_is_labels(load, column, drop_missing):
    assert_array_equal(load(FRAME.assign(x=column), drop_missing=drop_missing).array, DATA)


@pytest.mark.parametrize("empty", ["", "N/A", "-", -999])
def test_a_column_with_no_values(load, empty):
    dataset = load(FRAME.assign(old=empty), missing=["-999"])
    assert_array_equal(dataset.array, DATA)
    assert "'old'): no values" in dataset.notes[0]
