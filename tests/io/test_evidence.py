"""Rows and columns that are judged by their numbers, and ordinary tables that pass in silence."""

import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import opbench
from opbench.cli.outliers import gross_outliers
from opbench.io.dataset import ReadOptions
from opbench.io.read import read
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


@pytest.fixture
def load(tmp_path):
    def run(table, **options):
        text = table if isinstance(table, str) else table.to_csv(index=False)
        (path := tmp_path / "data.csv").write_text(text, "utf-8")
        return read(path, ReadOptions(**options))

    return run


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


@pytest.mark.parametrize(
    "column",
    [
        ["911" if i % 6 == 0 else f"car{i}" for i in range(30)],
        [f"{50 + 5 * (i % 3)}-" for i in range(30)],
    ],
)
@pytest.mark.parametrize("drop_missing", [False, True])
def test_a_column_that_is_mostly_text_is_labels(load, column, drop_missing):
    assert_array_equal(load(FRAME.assign(x=column), drop_missing=drop_missing).array, DATA)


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


@pytest.mark.parametrize("empty", ["", "N/A", "-", -999])
def test_a_column_with_no_values(load, empty):
    dataset = load(FRAME.assign(old=empty), missing=["-999"])
    assert_array_equal(dataset.array, DATA)
    assert "'old'): no values" in dataset.notes[0]


FORMATS = {
    "brackets": lambda x: f"({-x})" if x < 0 else x,
    "trailing minus": lambda x: f"{-x}-" if x < 0 else x,
    "dollars": lambda x: f"(${-x:,.2f})" if x < 0 else f"${x:,.2f}",
    "sign first": lambda x: f"{'-' * (x < 0)}R$ {abs(x)}",
    "euros": lambda x: f"{x}\xa0€",
    "a code": lambda x: f"{x} CHF",
    "a code first": lambda x: f"USD {x}",
    "yen": lambda x: f"{x}円",
    "a dash": lambda x: f"{x} zł".replace("-", "–"),
    "per cent first": lambda x: f"%{100 * x:.0f}",
    "per cent": lambda x: f"{100 * x:.0f}%",
    "full width": lambda x: "".join(chr(ord(c) + 0xFEE0) for c in str(x)),
}


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize("name", FORMATS)
def test_formatted_numbers(load, name, decimal):
    swap = str.maketrans(".,．", ",.，") if decimal == "," else {}
    dataset = load(
        FRAME.map(lambda x: str(FORMATS[name](x)).translate(swap)).to_csv(index=False, sep=";")
    )
    assert_array_equal(dataset.array, DATA)
    assert len(dataset.notes) == 3 * (name != "full width")


def test_digits_of_other_scripts_and_labels_with_numbers(load):
    arabic = FRAME.map(lambda x: str(x).translate(str.maketrans("0123456789.", "٠١٢٣٤٥٦٧٨٩٫")))
    assert_array_equal(load(arabic.assign(lot=[f"LOT {c}" for c in COUNTS[:30, 0]])).array, DATA)


@pytest.mark.parametrize("odd", ["£3.50", "3.50", "3.5%"])
def test_a_column_has_one_unit(load, odd):
    table = FRAME.assign(
        b=[*(f"${x}" for x in DATA[:20, 1]), odd, *(f"${x}" for x in DATA[21:, 1])]
    )
    with pytest.raises(ValueError, match=r"line 22, column 2 .* another unit"):
        load(table)


@pytest.mark.parametrize(
    "names", [["10%", "50%", "90%"], ["(1)", "(2)", "(3)"], ["$5", "$10", "$20"]]
)
def test_names_that_look_like_formatted_numbers(load, names):
    assert load(FRAME.set_axis(names, axis=1)).columns == names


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
    for seed in range(420):
        data = ordinary(seed)
        dataset = load(pd.DataFrame(data).add_prefix("v"))
        if dataset.notes or not np.array_equal(dataset.array, data):
            spoken[seed] = dataset.notes
    assert not spoken


def test_heavy_tails_are_no_outliers():
    rng, spoken = np.random.default_rng(0), 0
    for k, freedom in [(k, freedom) for k in (15, 40, 300) for freedom in (0.5, 1, 3, 100)]:
        tables = rng.normal(size=(60, k, 3)) / np.sqrt(rng.chisquare(freedom, (60, k, 1)))
        spoken += sum(
            gross_outliers(w)[0].size > 0 for w in opbench.tyler(tables, center=None).weights
        )
    assert spoken <= 3


def test_a_slipped_decimal_point_is_named_by_its_line(cli):
    data = (50 + 4 * normal(80, 3)).round(2)
    data[[6, 40], [1, 2]] *= [10, 100]
    pd.DataFrame(data).add_prefix("v").to_csv("t.csv", index=False)
    code, text = cli("solve", "t.csv", "--as", "tyler")
    assert code == 0 and "lines 8, 42: gross outliers" in text
