"""Text and spreadsheet files as people save them."""

import datetime
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pytest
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


@pytest.fixture
def load(tmp_path):
    def run(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, ReadOptions(**options))

    return run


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
    [BARE, "A title\n" + BARE, BARE.replace(",", ";").replace(".", ","), BARE.replace(",", " "),
     pd.DataFrame(DATA).to_csv(), pd.DataFrame(DATA).to_csv(index=False)],
)  # fmt: skip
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
        (FRAME.assign(b=["x"] * 7 + [1.5]).to_csv(index=False), "line 2, column 2"),
        (FRAME.assign(b="12%").to_csv(index=False), "line 2, column 2"),
        (FRAME.assign(b="NA").to_csv(index=False), "line 2, column 2"),
        (LINES[0] + "\nx,y,z\n" + BARE, "line 2, column 1"),
        (CSV + "1.5,2", "line 10 has 2 cells"),
        (CSV + "1,2,3,4", "line 10 has 4 cells"),
        ("a\tb\n1,234\t5,678\n2,345\t6,789\n", "--decimal"),
        ("x\n1,5\n2,25\n3,5\n", "decimal comma"),
        ("400,410,420\n" + BARE, "--header"),
        (FRAME.to_csv(header=False), "--columns 2-4"),
        (CSV.encode("utf-16")[:-1], "truncated"),
        (LINES[0], "no numbers"),
        ("", "empty"),
        (bytes(range(128)), "not text"),
    ],
)
def test_refused_with_the_cause(load, content, message):
    with pytest.raises(ValueError, match=message):
        load(content)


def test_options_settle_what_is_open(load):
    assert load("a\tb\n1,234\t5,678\n", decimal=".").array.tolist() == [[1234, 5678]]
    assert load("a\tb\n1,234\t5,678\n", decimal=",").array.tolist() == [[1.234, 5.678]]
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
    monkeypatch.setattr("opbench.io.table.CHUNK_CELLS", 5000)
    content = (CSV + BARE * 10_000).encode()
    tracemalloc.start()
    dataset = load(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(dataset.array, np.tile(DATA, (10_001, 1)))
    assert peak < 5 * len(content)
    with pytest.raises(ValueError, match="line 80010, column 2"):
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
