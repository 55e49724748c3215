"""Workbooks, MATLAB v7.3, Matrix Market and Parquet; and any bytes in the parsers that are ours."""

import datetime
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import xlwt
from numpy.testing import assert_array_equal

from opbench.io.dataset import ReadOptions
from opbench.io.read import read
from tests.reference import normal

DATA = normal(6, 3)
ROWS = [
    ["day", "a", "b", "c"],
    *([datetime.date(2024, 3**i % 7, 1), *row] for i, row in enumerate(DATA.tolist())),
]
SPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "table", "text", "style")
)


def write_xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)


def write_xls(path, sheets):
    book, as_date = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(name == "hidden")
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                sheet.write(i, j, value, *[as_date] * isinstance(value, datetime.date))
    book.save(path)


def write_ods(path, sheets, repeats=1):
    def cell(value):
        kind = {float: 'float" office:value', datetime.date: 'date" office:date-value'}.get(
            type(value)
        )
        typed = f'office:value-type="{kind}="{value}"' if kind else 'office:value-type="string"'
        return f"<table:table-cell {typed}><text:p>{str(value)[:4]}</text:p></table:table-cell>"

    blank = '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
    hidden = '<style:table-properties table:display="false"/>'
    text = f'<style:style style:name="hidden">{hidden}</style:style>'
    for name, rows in sheets.items():
        start = f'<table:table-row table:number-rows-repeated="{repeats}">'
        text += f'<table:table table:name="{name}" table:style-name="{name}">'
        text += "".join(start + "".join(map(cell, row)) + blank for row in rows)
        text += f'<table:table-row table:number-rows-repeated="1048000">{blank}</table:table>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "content.xml", f"<office:document-content {SPACES}>{text}</office:document-content>"
        )


WORKBOOKS = {"a.xlsx": write_xlsx, "a.xls": write_xls, "a.ods": write_ods}


@pytest.mark.parametrize("name", WORKBOOKS)
def test_a_hidden_sheet_is_read_only_if_it_is_named(tmp_path, name):
    WORKBOOKS[name](path := tmp_path / name, {"hidden": [[1.5, 2.5], [3.5, 1.0]], "mine": ROWS})
    dataset = read(path)
    np.testing.assert_allclose(dataset.array, DATA, rtol=1e-15)
    assert dataset.columns == list("abc") and list(dataset.lines) == [2, 3, 4, 5, 6, 7]
    assert read(path, ReadOptions(variable="hidden")).array.shape == (2, 2)
    WORKBOOKS[name](path, {"mine": [["a", "b"], ["=A1", "=B1"]], "hidden": ROWS})
    with pytest.raises(ValueError, match=r"no saved value|no numbers"):
        read(path)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(ValueError, match="truncated"):
        read(path)


def test_repeated_rows_count_towards_the_limit(tmp_path):
    write_ods(path := tmp_path / "a.ods", {"mine": ROWS}, repeats=10**13)
    with pytest.raises(ValueError, match="too large"):
        read(path)


def v73(path):
    """An empty file as MATLAB starts it."""
    h5py = pytest.importorskip("h5py")
    h5py.File(path, "w", userblock_size=512).close()
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return h5py.File(path, "r+")


def store(group, name, array, kind="double", **options):
    array = np.ascontiguousarray(np.transpose(array))
    if array.dtype.kind == "c":
        array = array.view([("real", float), ("imag", float)])
    group.create_dataset(name, data=array, **options).attrs["MATLAB_class"] = np.bytes_(kind)
    return group[name].ref


def test_matlab_v73(tmp_path):
    h5py = pytest.importorskip("h5py")
    stack, sparse = normal(4, 3, 2, complex=True), scipy.sparse.csc_array(DATA * (DATA > 0))
    with v73(path := tmp_path / "a.mat") as file:
        eeg, held, thin = (file.create_group(name) for name in ("EEG", "#refs#", "thin"))
        eeg.attrs["MATLAB_class"] = np.bytes_("struct")
        (
            store(eeg, "data", DATA),
            store(eeg, "rate", [[250.0]]),
            store(eeg, "name", [[97, 98]], "char"),
        )
        store(file, "stack", np.moveaxis(stack, 0, 2))
        references = [[store(held, str(i), matrix) for i, matrix in enumerate(stack)]]
        store(file, "cells", np.array(references, h5py.ref_dtype), "cell", dtype=h5py.ref_dtype)
        thin.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=6)
        thin.update(data=sparse.data, ir=sparse.indices, jc=sparse.indptr)
        eeg["loop"] = eeg
    for name, expected in {
        "EEG.data": DATA,
        "stack": stack,
        "cells": stack,
        "thin": sparse.toarray(),
    }.items():
        assert_array_equal(read(path, ReadOptions(variable=name)).array, expected)
    with pytest.raises(ValueError, match=r"from 'EEG.data', 'cells', 'stack', 'thin'$"):
        read(path)


def test_matlab_v73_stays_within_its_file_and_the_memory(tmp_path):
    h5py = pytest.importorskip("h5py")
    with v73(other := tmp_path / "other.mat") as file:
        store(file, "X", DATA)
    DATA.tofile(raw := tmp_path / "raw")
    with v73(path := tmp_path / "a.mat") as file:
        file["linked"], file["soft"] = h5py.ExternalLink(other, "X"), h5py.SoftLink("/linked")
        file.create_dataset("outside", (3, 6), float, external=[(raw, 0, DATA.nbytes)])
        layout = h5py.VirtualLayout((3, 6), float)
        layout[:] = h5py.VirtualSource(other, "X", (3, 6))
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("huge", (10**7, 10**7), float, chunks=(9, 9))
    causes = {
        "linked": "no variable",
        "soft": "no variable",
        "outside": "another file",
        "virtual": "another file",
        "huge": "too large",
    }
    for name, cause in causes.items():
        with pytest.raises(ValueError, match=cause):
            read(path, ReadOptions(variable=name))


@pytest.mark.parametrize(("module", "extra"), [("xlrd", "xls"), ("h5py", "matlab")])
def test_a_missing_library_names_its_extra(tmp_path, module, extra, monkeypatch):
    write_xls(tmp_path / "a.xls", {"mine": ROWS})
    v73(tmp_path / "a.matlab").close()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=f"extra `{extra}`"):
        read(tmp_path / f"a.{extra}")


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
def test_matrix_market(tmp_path, symmetry, sparse):
    A = normal(4, 4, complex=symmetry == "hermitian").round(3)
    A = {"general": A[:3], "skew-symmetric": A - A.T}.get(symmetry, A + A.conj().T)
    scipy.io.mmwrite(
        path := tmp_path / "a.mtx",
        scipy.sparse.coo_matrix(A) if sparse else A,
        symmetry=symmetry,
        precision=17,
    )
    head, _, body = path.read_text().rpartition("%")
    for text in (
        body,
        body.replace("e", "D").replace("E", "d"),
        body.rstrip() + " ",
        body.replace("\n", "\r\n"),
    ):
        path.write_bytes(f"{head}%{text}".encode())
        assert_array_equal(read(path).array, A)
    for text in (
        body.rstrip().rpartition("\n")[0],
        body + body.splitlines()[-1],
        body.rstrip() + "x",
    ):
        path.write_text(f"{head}%{text}")
        with pytest.raises(ValueError, match="truncated"):
            read(path)


def test_parquet_reads_only_the_columns_that_it_may_use(tmp_path, monkeypatch):
    parquet = pytest.importorskip("pyarrow.parquet")
    pd.DataFrame(DATA, list("uvwxyz"), list("abc")).assign(text="words").to_parquet(
        path := tmp_path / "a.parquet"
    )
    asked, original = [], parquet.read_table
    monkeypatch.setattr(
        parquet,
        "read_table",
        lambda p, columns: asked.append(columns) or original(p, columns=columns),
    )
    assert_array_equal(read(path, ReadOptions(columns="c,1")).array, DATA[:, [2, 0]])
    assert read(path).columns == list("abc") and asked == [["c", "a"], ["a", "b", "c"]]


def samples(folder):
    table = pd.DataFrame(DATA.round(2), columns=list("abc"))
    (folder / "a.csv").write_text(
        "Title\n\n" + table.to_csv(float_format="$%.2f") + "Total,1,(2),3%\n"
    )
    table.to_csv(folder / "b.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    (folder / "a.txt").write_text("# name: X\n# type: matrix\n# rows: 2\n# columns: 2\n1 2\n3 4\n")
    scipy.io.mmwrite(folder / "a.mtx", scipy.sparse.coo_matrix(DATA.T @ DATA))
    scipy.io.mmwrite(folder / "b.mtx", DATA.round(1))
    np.save(folder / "a.npy", DATA), np.savez(folder / "a.npz", A=DATA)
    write_ods(folder / "a.ods", {"mine": ROWS})
    return sorted(folder.iterdir())


def test_any_bytes_give_a_result_or_a_one_line_error(tmp_path):
    rng, results = np.random.default_rng(0), 0
    pieces = [
        b"",
        b"\n",
        b",",
        b'"',
        b"-",
        b"(",
        b"%",
        b"#",
        b" ",
        b"\0",
        b"\xff",
        b"9" * 25,
        b"1e999",
        b"nan",
        b"0",
    ]
    for path in samples(tmp_path):
        original = path.read_bytes()
        for _ in range(150):
            content = original
            for at in rng.integers(len(original), size=rng.integers(1, 4)):
                piece = pieces[rng.integers(len(pieces))] if rng.random() < 0.7 else rng.bytes(2)
                content = content[:at] + piece + content[at + rng.choice([0, 1, 3, 40, 9999]) :]
            path.write_bytes(content)
            try:
                results += np.isfinite(
                    read(path, ReadOptions(drop_missing=rng.random() < 0.3)).array
                ).all()
            except ValueError as error:
                assert str(error).startswith(str(path)) and "\n" not in str(error)
    assert results > 100


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-8-sig"])
@pytest.mark.parametrize(
    "text",
    [
        "\n%%MatrixMarket matrix array real general\n% Größe\n3 2\n1\n3\n5\n2\n4\n7\n",
        "# name: X\n# type: matrix\n# ndims: 2\n 3 2\n 1\n 3\n 5\n 2\n 4\n 7\n",
    ],
    ids=["Matrix Market", "Octave"],
)
def test_a_matrix_as_text_in_any_form_of_unicode(tmp_path, text, encoding, newline):
    (path := tmp_path / "a.txt").write_text(text, encoding, newline=newline)
    assert_array_equal(read(path).array, [[1, 2], [3, 4], [5, 7]])


def test_xls_has_formulas_and_impossible_dates_as_xlsx_has(tmp_path):
    book, path = xlwt.Workbook(), tmp_path / "a.xls"
    sheet = book.add_sheet("one")
    for i, row in enumerate([["a", "b", "c"], *DATA.tolist()]):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
        sheet.write(i, 3, 20240101 + i if i else "day", xlwt.easyxf(num_format_str="YYYY-MM-DD"))
    book.save(path)
    assert_array_equal(read(path).array, DATA)
    sheet.write(2, 4, xlwt.Formula("A3*2"))
    book.save(path)
    with pytest.raises(ValueError, match="line 3, column 5: a formula with no saved value"):
        read(path, ReadOptions(drop_missing=True))


def test_ods_names_are_as_they_are_shown(tmp_path):
    write_ods(path := tmp_path / "a.ods", {"one": ROWS})
    with zipfile.ZipFile(path) as archive:
        text = archive.read("content.xml").decode().replace(">a<", ">a<text:s/>x<")
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "content.xml", text.replace("><text:p>b</text:p>", ' office:string-value="b">')
        )
    assert read(path).columns == ["a x", "b", "c"]
