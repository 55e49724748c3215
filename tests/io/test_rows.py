import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.reference import normal

EXACT = normal(30, 3) * [1, 20, 400] + [0, 5, 100]


DATA = EXACT.round(2)


FRAME = pd.DataFrame(DATA, columns=["α", "b", "c"])


DAYS = pd.date_range("2024-01-01", periods=30).strftime("%d.%m.%Y")


LABELS = {
    "none": None,
    "names": [f"Ort {i * 7 % 30}x" for i in range(30)],
    "dates": DAYS,
    "years": range(1990, 2020),
}


def labelled(kind, above=(), below=()):
    """The table as text, with a first column of this kind, and further rows (label, cells)."""
    rows = [
        ("Wann", FRAME.columns),
        *above,
        *zip(LABELS[kind] if kind != "none" else DAYS, DATA, strict=True),
        *below,
    ]
    return "\n".join(
        ",".join(map(str, [label] * (kind != "none") + list(row))) for label, row in rows
    )


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize("digits", [2, 12])
@pytest.mark.parametrize(
    "names",
    [
        ["sum"],
        ["mean"],
        ["median"],
        ["std"],
        ["min"],
        ["max", "mean", "std"],
        ["count", "mean", "var"],
    ],
)
def test_summary_rows(load, names, digits, kind):
    source = pd.DataFrame(EXACT if digits == 2 else DATA)  # a spreadsheet hides further digits
    text = labelled(
        kind,
        below=[(f"Kennzahl {'i' * i}", source.agg(n).round(digits)) for i, n in enumerate(names)],
    )
    dataset = load(text)
    assert_array_equal(dataset.array, DATA)
    assert sum("summary" in note and "--all-rows" in note for note in dataset.notes) == 1
    assert len(load(text, all_rows=True, columns="α,b,c").array) == 30 + len(names)


COUNTS = np.random.default_rng(0).poisson(20, (40, 4))


@pytest.mark.parametrize(
    ("data", "summary"),
    [
        (COUNTS, COUNTS.sum(axis=0)),
        (DATA, [f"{x:.2E}" for x in DATA.sum(axis=0)]),
        (DATA * 1000, [f"{x:.3g}" for x in 1000 * DATA.mean(axis=0)]),
        (np.r_[COUNTS, [[0] * 4]], COUNTS.sum(axis=0)),
    ],
    ids=["counts", "exponents", "three digits", "below zeros"],
)
def test_a_summary_with_no_label(load, data, summary):
    table = pd.DataFrame([*data, summary], dtype=object).add_prefix("v")
    assert_array_equal(load(table).array, data)


def assert_kept_until_the_advice_is_taken(load, table, data):
    dataset = load(table)
    (warning,) = [note for note in dataset.notes if note.startswith("warning")]
    option, value = shlex.split(warning.rpartition("pass ")[2])
    assert dataset.array.size > data.size
    assert_array_equal(load(table, **{option[2:].replace("-", "_"): value}).array, data)


@pytest.mark.parametrize(
    "row",
    [
        ("Rest", [DATA[:, 0].sum(), DATA[:, 1].mean(), DATA[:, 2].max()]),
        ("Rest", [DATA[:, 0].sum(), DATA[:, 1].sum(), DATA[:, 1].sum() / DATA[:, 0].sum()]),
        ("Total", DATA[15:].sum(axis=0)),
    ],
    ids=["one statistic for each", "and a ratio", "a subtotal"],
)
def test_a_doubtful_summary_is_kept(load, row):
    assert_kept_until_the_advice_is_taken(load, labelled("names", below=[row]), DATA)


@pytest.mark.parametrize(
    "labels",
    [
        [*(f"A{c}" for c in "ABCDEFGHIJKLMNOPQRST"), "SD", *(f"W{c}" for c in "ABCDEFGHI")],
        ["control"] * 8 + ["trial 2024"] * 22,
    ],
)
def test_labels_alone_drop_no_row(load, labels):
    dataset = load(FRAME.set_axis(labels).to_csv(index_label="group"))
    assert_array_equal(dataset.array, DATA)
    assert "warning" not in str(dataset.notes)


def test_rows_of_zeros_and_coarse_noise_are_kept(load):
    noise = [(10 + normal(100, 2, seed=seed) / 2).round(1) for seed in range(60)]
    for data in (
        np.r_[COUNTS, np.zeros((3, 4))],
        np.r_[np.c_[COUNTS, COUNTS[::-1]], np.zeros((1, 8))],
        np.r_[DATA, np.zeros((1, 3))],
        *noise,
    ):
        assert_array_equal(load(pd.DataFrame(data).add_prefix("v")).array, data)


def test_numbers_below_the_units_are_skipped_only_if_they_have_no_date(load):
    above = [("Einheit", ["Prozent"] * 3), ("Faktor", [1, 1000, 1])]
    assert_array_equal(load(labelled("dates", above)).array, DATA)
    assert_kept_until_the_advice_is_taken(load, labelled("names", above), DATA)


def test_curves_that_level_off_have_no_summary(load):
    for k in 25, 60, 300:
        curves = ([3, 5, 7, 8] * -np.expm1(-np.outer(np.arange(k) / k, [5, 6, 7, 8]))).round(2)
        assert_array_equal(load(pd.DataFrame(curves).add_prefix("v")).array, curves)


def test_a_repeated_last_row_and_small_whole_numbers_are_no_summary(load):
    rising = pd.DataFrame(
        np.abs(DATA**2).cumsum(axis=0).round(2)[[*range(30), 29]], columns=list("abc")
    )
    assert len(load(rising).array) == 31
    assert len(load(pd.DataFrame([*np.eye(6), np.ones(6)], columns=list("abcdef"))).array) == 7


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize(
    "above",
    [
        [("", ["(kg)", "%", "€/t"])],
        [("Faktor", [1, 1, 1]), ("Quelle", ["EZB", "", "BIS"]), ("Kennung", ["A.1", "A.2", "B.7"])],
        [("", ["(1)", "(2)", "(3)"])],
        [("", ["kg", 1, "1000 t"])],
    ],
)
def test_metadata_rows(load, above, kind):
    dataset = load(labelled(kind, above), drop_missing=True)
    assert_array_equal(dataset.array, DATA)
    assert dataset.columns == list(FRAME) and "--all-rows" in dataset.notes[0]


@pytest.mark.parametrize("period", ["{}", "{}-Q1", "{}M07", "Jan {}", "{}年3月"])
def test_a_word_above_periods_may_mark_metadata(load, period):
    table = pd.DataFrame([[1] * 4, *COUNTS], ["乘数", *map(period.format, range(1980, 2020))])
    assert_kept_until_the_advice_is_taken(
        load, table.add_prefix("v").to_csv(index_label="t"), COUNTS
    )


def test_a_first_row_of_whole_numbers_is_data(load):
    assert len(load(labelled("names", [("Basis", [100] * 3)])).array) == 31
    assert len(load(labelled("dates", [("", ["kg"] * 3), ("31.12.2023", [100] * 3)])).array) == 31


def ordinary(seed):
    rng = np.random.default_rng(seed)
    shape = rng.choice([12, 25, 60, 400]), rng.integers(2, 7)
    return [
        lambda: (100 * np.exp(rng.normal(0, 0.02, shape).cumsum(axis=0))).round(2),
        lambda: rng.poisson(rng.choice([0.7, 3, 40]), shape),
        lambda: (rng.lognormal(7, 0.1, shape) * (rng.random(shape) < 0.4)).round(1),
        lambda: rng.standard_cauchy(shape).round(3),
        lambda: np.sort(rng.normal(50, 20, shape), axis=0).round(2),
        lambda: rng.negative_binomial(1, 0.05, shape) * (rng.random(shape) < 0.5),
        lambda: (rng.normal(size=shape) / np.abs(rng.normal(size=(shape[0], 1)))).round(4),
    ][seed % 7]()


def test_ordinary_tables_pass_in_silence(load):
    spoken = {}
    for seed in range(210):
        data = ordinary(seed)
        dataset = load(pd.DataFrame(data).add_prefix("v"))
        if dataset.notes or not np.array_equal(dataset.array, data):
            spoken[seed] = dataset.notes
    assert not spoken


def test_a_mean_that_agrees_to_five_digits_only_is_kept_with_a_warning(load):
    data = (10 + np.random.default_rng(0).standard_normal((30, 3))[:, :2]).round(2)
    found = load(pd.DataFrame([*data, data.mean(axis=0).round(2)], columns=["a", "b"]))
    assert len(found.array) == 31 and "may be a summary" in found.notes[0]


def test_a_total_does_not_take_the_observation_below_it_along(load):
    rows = [*EXACT, EXACT.sum(axis=0), [0.123, 4.567, 89.01]]
    assert len(load(pd.DataFrame(rows, columns=list("abc"))).array) == 32


def test_a_copy_of_the_largest_row_is_no_maximum(load):
    data = EXACT.copy()
    data[4] = data.max(axis=0) + np.pi
    found = load(pd.DataFrame([*data, data[4]], columns=list("abc")))
    assert len(found.array) == 31 and not found.notes
