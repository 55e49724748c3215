"""Text and spreadsheet files as people save them."""

import datetime
import gzip
import io
import tracemalloc
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from opbench.io.dataset import ReadOptions
from opbench.io.read import read
from tests.reference import normal

DATA = (normal(8, 3) * [1, 30, 3000]).round(4)
NAMES = ["größe", "b", "c"]
FRAME = pd.DataFrame(DATA, columns=NAMES)
CSV = FRAME.to_csv(index=False, lineterminator="\n")
BARE = CSV.partition("\n")[2]
LINES = CSV.splitlines()


def with_cell(line, column, text, lines=LINES):
    rows = [row.split(",") for row in lines]
    rows[line - 1][column - 1] = text
    return "\n".join(map(",".join, rows))


NAMED = {
    "clean": CSV,
    "tabs": CSV.replace(",", "\t"),
    "spaces": CSV.replace(",", "   "),
    "padded": CSV.replace(",", " , "),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "thousands": FRAME.map("{:,.4f}".format).to_csv(index=False),
    "spaces in labels": FRAME.assign(site=[f"Site {i % 3}" for i in range(8)], x="y", y="z")
    .loc[:, ["x", "y", *NAMES, "site"]]
    .to_csv(index=False),
    "title": "Trial 7, second run\n\n" + CSV,
    "padded title": "Trial,,\n,,\n" + CSV,
    "comments": "# made in 2024\n" + CSV + "# the end\n",
    "footnote": CSV + "\nSource: a survey\n",
    "declared delimiter": "sep=;\n" + CSV.replace(",", ";"),
    "pandas index": FRAME.to_csv(),
    "index saved twice": FRAME.reset_index(names="Unnamed: 0").to_csv(),
    "R write.csv": FRAME.set_axis([str(i) for i in range(1, 9)]).to_csv(quoting=2),
    "R write.table": FRAME.to_csv(sep=" ", index_label=False, quoting=2),
    "row numbers": FRAME.rename_axis("id").to_csv(),
    "labels": FRAME.assign(
        kind=list("abab") * 2, day=pd.date_range("2024-01-01", periods=8)
    ).to_csv(),
    "dotted dates": FRAME.assign(day="01.02.2024").to_csv(index=False, sep=";", decimal=","),
    "totals": pd.concat([FRAME.assign(x="row"), FRAME.sum().to_frame().T.assign(x="Total")]).to_csv(
        index=False
    ),
    "empty rows": CSV.replace("\n", "\n\n,,\n"),
    "trailing delimiter": CSV.replace("\n", ",\n"),
    "trailing delimiter in the rows": LINES[0] + "\n" + BARE.replace("\n", ",\n"),
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "numpy header": "# " + CSV.replace(",", " "),
    "Fortran": FRAME.map(lambda x: f"{x:.10E}".replace("E", "D")).to_csv(index=False, sep=" "),
    **{name: CSV.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]},
}


@pytest.mark.parametrize("content", NAMED.values(), ids=NAMED)
def test_same_as_the_clean_file(load, content):
    dataset = load(content)
    assert_array_equal(dataset.array, DATA)
    assert dataset.columns == NAMES


@pytest.mark.parametrize(
    "content",
    [
        BARE,
        "A title\n" + BARE,
        BARE.replace(",", ";").replace(".", ","),
        BARE.replace(",", " "),
        pd.DataFrame(DATA).to_csv(),
        pd.DataFrame(DATA).to_csv(index=False),
    ],
)
def test_without_names(load, content):
    assert_array_equal(load(content).array, DATA)


def test_one_column(load):
    assert (
        load("x\n1.5\n2.5\n").array.tolist() == load("1.5\n2.5\n").array.tolist() == [[1.5], [2.5]]
    )


def test_skipped_columns_are_named(load):
    notes = " ".join(load(NAMED["labels"]).notes)
    assert "column 1: row names" in notes and "'kind'" in notes and "'day'" in notes


@pytest.mark.parametrize(
    "cell", ["", "NA", "nan", "#N/A", "#DIV/0!", "oops", "1.2.3", "inf", "1e999", "1_0"]
)
@pytest.mark.parametrize("place", [(2, 1), (5, 2), (9, 3)])
@pytest.mark.parametrize("header", [True, False])
def test_a_bad_cell_is_reported_or_dropped(load, cell, place, header):
    line, column = place[0] - (not header), place[1]
    content = with_cell(line, column, cell, LINES[not header :])
    with pytest.raises(ValueError, match=f"line {line}, column {column}"):
        load(content)
    dataset = load(content, drop_missing=True)
    assert_array_equal(dataset.array, np.delete(DATA, place[0] - 2, axis=0))
    assert "dropped 1 row" in dataset.notes[-1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FRAME.assign(b=["x"] * 3 + [1.5] * 5).to_csv(index=False), "line 2, column 2"),
        (CSV + "1.5,2", "line 10 has 2 cells"),
        (CSV + "1,2,3,4", "line 10 has 4 cells"),
        ("a\tb\n1,234\t5,678\n2,345\t6,789\n", "--decimal"),
        ("x\n1,5\n2,25\n3,5\n", "decimal comma"),
        ('a,b,c\n1,2,"x\ny"\nno,value,z\n' + "3,4,z\n5,7,z\n" * 3, "line 4, column 1"),
        (CSV.encode("utf-16")[:-1], "truncated"),
        (LINES[0], "no numbers"),
        ("", "empty"),
        ("words\n" * 200 + CSV, "first 200 rows"),
        (b"\x72\x02\x01\x00\x03\x00\x14\x00\x00\x00" + bytes(99), "binary .csv file"),
        (b"<stata_dta><header>" + bytes(99), "Stata"),
        (bytes(range(128)), "not text"),
    ],
)
def test_refused_with_the_cause(load, content, message):
    with pytest.raises(ValueError, match=message):
        load(content)


def test_options_settle_what_is_open(load):
    assert load("a\tb\n1,234\t5,678\n", decimal=".").array.tolist() == [[1234, 5678]]
    assert load("a\tb\n1,234\t5,678\n", decimal=",").array.tolist() == [[1.234, 5.678]]
    assert load("400,410,420\n" + BARE).notes[0].endswith("pass --header")
    assert load("400,410,420\n" + BARE, header=True).columns == ["400", "410", "420"]
    assert len(load("400,410,420\n" + BARE, header=False).array) == 9
    assert (
        load(CSV.replace("größe", "рост").encode("cp1251"), encoding="cp1251").columns[0] == "рост"
    )
    assert_array_equal(load(with_cell(3, 2, "?"), columns="c,1").array, DATA[:, [2, 0]])
    assert load(CSV, columns="2-3").columns == ["b", "c"]
    with pytest.raises(ValueError, match=r"no column 'd'.*'größe', 'b', 'c'"):
        load(CSV, columns="d")


def test_a_long_file_is_read_in_proportionate_memory(load, monkeypatch):
    monkeypatch.setattr("opbench.io.table.CHUNK_CELLS", 2000)
    content = (CSV + BARE * 4000).encode()
    tracemalloc.start()
    dataset = load(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(dataset.array, np.tile(DATA, (4001, 1)))
    assert peak < 5 * len(content)
    with pytest.raises(ValueError, match="line 32010, column 2"):
        load(content + b"1,x,3\n")


def test_workbooks(tmp_path):
    path, book = tmp_path / "data.xlsx", openpyxl.Workbook()
    for row in [["A title"], [], ["day", *NAMES], *([datetime.date(2024, 1, 2), *r] for r in DATA)]:
        book.active.append(row)
    book.create_sheet("notes").append(["words only"])
    book.save(path)
    assert_array_equal(read(path).array, DATA)
    book.create_sheet("more").append([1, 2])
    book.active["D6"] = None
    book.save(path)
    with pytest.raises(ValueError, match="'Sheet', 'more'"):
        read(path)
    with pytest.raises(ValueError, match="line 6, column 4"):
        read(path, ReadOptions(variable="Sheet"))
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ValueError, match="truncated"):
        read(path)


def beside(first, name="first", at=0):
    table = FRAME.copy()
    table.insert(at, name, first)
    return table.to_csv(index=False)


COUNT = np.arange(8)
NO_DATA = {
    "R's row names": beside([3, 4, 9, 10, 12, 20, 21, 30], "rownames"),
    "a count with any name": beside(COUNT + 1, "X"),
    "identifiers": beside([7, 7, 2, 2, 5, 5, 9, 9], "subject_id", at=2),
    "a counter at the end": beside(COUNT + 101, "No.", at=3),
    "years": beside(2001 + COUNT),
    "years of a panel": beside(2001 + COUNT % 4, "year", at=1),
    "months": beside(202401 + COUNT),
    "days": beside(20240100 + np.array([2, 3, 4, 5, 8, 9, 10, 11])),
    "a time axis": beside(1949 + COUNT / 12, "time"),
    "ranges": beside(["0", *(f"{5 * i}-{5 * i + 4}" for i in range(1, 7)), "35+"], "age"),
    "a commented row": beside(list("abcdefgh")) + "# outlier,1,2,3\n",
    "a commented number": CSV + "#1,2,3\n",
    "a second table": "From 202412 data, in per cent.\n\n Monthly\n"
    + beside(202401 + COUNT, "")
    + "\n Annual, January to December\n,a,b\n2023,1,2\n2024,3,4\n\nCopyright 2024\n",
    "levels": "Price,Close,Close,Close\nTicker,größe,b,c\nDate,,,\n"
    + beside(pd.date_range("2024-01-01", periods=8)).partition("\n")[2],
}


@pytest.mark.parametrize("content", NO_DATA.values(), ids=NO_DATA)
def test_what_is_no_data_is_skipped_and_named(load, content):
    dataset = load(content)
    assert_array_equal(dataset.array, DATA)
    assert dataset.columns == NAMES and any("skipped" in note for note in dataset.notes)


@pytest.mark.parametrize(
    ("values", "name"),
    [
        ([3, 1, 4, 1, 5, 9, 2, 6], "count"),
        ([1, 2, 2, 5, 8, 13, 40, 41], "sorted"),
        ([1850, 2100, 1990, 1700, 2001, 1800, 1950, 2020], "weight"),
        ([12, 3, 44, 5, 6, 71, 8, 9], "time"),
        ([5, 6, 7, 5, 6, 7, 5, 6], "Month"),
    ],
)
def test_ordinary_whole_numbers_stay(load, values, name):
    dataset = load(beside(values, name))
    assert dataset.columns == [name, *NAMES] and not dataset.notes


def test_columns_always_wins(load):
    assert load(NO_DATA["years"], columns="first,b").array[:, 0].tolist() == list(2001 + COUNT)


@pytest.mark.parametrize(
    ("first", "header"),
    [
        (pd.date_range("2024-01-01", periods=8), "when,7203,6758,9984"),
        (list("abcdefgh"), "land,2021,2022,2023"),
    ],
)
def test_numbers_as_names(load, first, header):
    dataset = load(header + "\n" + beside(first).partition("\n")[2])
    assert dataset.columns == header.split(",")[1:] and len(dataset.array) == 8


def test_doubts_name_the_flag(load):
    marked = with_cell(4, 1, "-99.990")
    assert "--missing=-99.99" in load(marked).notes[0] and not load(with_cell(4, 3, "-999")).notes
    with pytest.raises(ValueError, match=r"line 4, column 1.*missing"):
        load(marked, missing=["-99.99"])
    both = with_cell(2, 2, "ND", marked.splitlines())
    assert_array_equal(
        load(both, missing=["-99.99", "ND"], drop_missing=True).array, DATA[[1, 3, 4, 5, 6, 7]]
    )
    with pytest.raises(ValueError, match="line 2, column 2"):
        load(LINES[0] + "\n1.5,ND,2.5\nND,ND,ND\n" + BARE)
    with pytest.raises(ValueError, match="--decimal"):
        load("a\tb\n752\t1.436\n1.355\t680\n")
    short = load("Date,a,b\n" + beside(pd.date_range("2024-01-01", periods=8)).partition("\n")[2])
    assert short.array.shape == (8, 3) and "3 names for 4 columns" in short.notes[0]


def test_other_kinds_of_text(load, tmp_path, monkeypatch):
    Z = DATA + 1j * DATA[::-1]
    np.savetxt(tmp_path / "z.txt", Z)
    assert_array_equal(read(tmp_path / "z.txt").array, Z)
    assert load("1+2i,3\n4,-5-6.5i\n").array.tolist() == [[1 + 2j, 3], [4, -5 - 6.5j]]
    np.savetxt(tmp_path / "ascii.mat", DATA, "%16.7e")
    scipy.io.mmwrite(tmp_path / "sparse.mtx", scipy.sparse.coo_matrix(DATA))
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(CSV.encode()))
    octave = "# Created by Octave 9\n# name: k\n# type: scalar\n3\n\n# name: X\n# type: matrix\n"
    (tmp_path / "o.txt").write_text(octave + "# rows: 8\n# columns: 3\n" + BARE.replace(",", " "))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CSV.encode())))
    for path in (
        *(tmp_path / name for name in ("ascii.mat", "sparse.mtx", "t.csv.gz", "o.txt")),
        Path("-"),
    ):
        np.testing.assert_allclose(read(path).array, DATA)
    stack = load(octave + "# ndims: 3\n 2 3 2\n" + "\n".join(map(str, range(12)))).array
    assert stack[1].tolist() == [[6, 8, 10], [7, 9, 11]]
    wide = normal(3, 8000)
    np.savetxt(tmp_path / "wide.csv", wide, delimiter=",")
    assert_array_equal(read(tmp_path / "wide.csv").array, wide)


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    table = FRAME.astype({"b": "float32"}).assign(
        day=pd.date_range("2024-01-01", periods=8), id=COUNT
    )
    table.to_parquet(path := tmp_path / "t.parquet")
    dataset = read(path)
    assert dataset.columns == NAMES and dataset.dtypes == [float, np.float32, float]
    np.testing.assert_allclose(dataset.array, DATA, rtol=1e-7)


def test_formulas_with_no_value_and_stray_cells(tmp_path):
    path, book = tmp_path / "data.xlsx", openpyxl.Workbook()
    for row in [NAMES, *DATA.tolist()]:
        book.active.append(row)
    book.active["XFD1"] = "a note"
    book.save(path)
    assert_array_equal(read(path).array, DATA)
    assert "XFD1" in read(path).notes[0]
    book.active["D2"] = "=A2*2"
    book.save(path)
    with pytest.raises(ValueError, match="no saved value in cell D2"):
        read(path)
    book.active["D2"], book.active["C3"] = None, "=A2*2"
    book.save(path)
    assert_array_equal(read(path, ReadOptions(columns="1-2")).array, DATA[:, :2])
    book.active.append(["=A2", "=B2", "=C2"])
    book.save(path)
    with pytest.raises(ValueError, match=r"line 10, column 1.*formula"):
        read(path, ReadOptions(columns="1-2", drop_missing=True))


def test_rows_columns_and_the_delimiter_can_be_named(load, tmp_path):
    kept = DATA[[0, 4, 5, 6]][:, [0, 2]]
    text = CSV.replace(",", ":")
    assert_array_equal(load(text, delimiter=":", skip_rows="3-5, 9", skip_columns="b").array, kept)
    np.save(path := tmp_path / "a.npy", DATA)
    assert_array_equal(read(path, ReadOptions(skip_rows="2-4,8", skip_columns="2")).array, kept)
    for options, message in [
        ({"skip_rows": "10"}, "no row on line 10"),
        ({"skip_rows": "last"}, "line numbers and ranges"),
        ({"skip_columns": "1-3"}, "leaves no column"),
        ({"delimiter": "::"}, "one character"),
    ]:
        with pytest.raises(ValueError, match=message):
            load(CSV, **options)
