import io
import random
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pensionsim.base.errors import InputError
from pensionsim.files.source import DataFile
from pensionsim.files.tables import (
    TableReader,
    delimited,
    read_cells,
    read_table,
    reader,
    sheet_names,
    workbook,
)
from support import shared

CLEAN = "id,name,born,pay\n007,Zoë,1980-04-03,52000.5\n012,Li,1975-11-23,61500\n"
GERMAN = "id;name;born;pay\n007;Zoë;03.04.1980;52.000,50 €\n012;Li;23.11.1975;61.500 €\n"
AMERICAN = 'id,name,born,pay\n007,Zoë,4/3/80,"$52,000.50"\n012,Li,11/23/75,"$61,500"\n'
SAVED = {
    "clean": CLEAN.encode(),
    "byte order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "german": GERMAN.encode("cp1252"),
    "declared delimiter": ("sep=;\n" + GERMAN).encode(),
    "american": AMERICAN.encode(),
    "spaces": AMERICAN.replace(',"', ', "').replace("Li", " Li\u00a0").encode(),
    "aligned": CLEAN.replace(",", "   ").encode(),
    "titles": ("Staff list, final\nAs of:,2025-12-31\n\n,,,\n" + CLEAN).encode(),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n").encode(),
    "margins": ("," + CLEAN.replace("\n", ",\n,")).encode(),
    "trailing commas": CLEAN.replace("5\n", "5,\n").replace("0\n", "0,\n").encode(),
    "totals": (CLEAN + "Total,,,113500.5\n,Grand total,,113500.5\nAverage,,,56750\n").encode(),
    "footnotes": (CLEAN + "\nSource: HR, payroll\n* provisional\n2 rows selected").encode(),
    "header again": CLEAN.replace("012", "id,name,born,pay\n012").encode(),
}


@pytest.fixture
def source(tmp_path):
    def write(content, **settings):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return DataFile(file=path, **settings)

    return write


@pytest.fixture
def book(tmp_path):
    def write(**sheets):
        made = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = made.create_sheet(name)
            for row in rows:
                sheet.append(row)
        made.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return write


def assert_is_clean(table):
    assert table.text("id").tolist() == ["007", "012"]
    assert table.text("NAME").tolist() == ["Zoë", "Li"]
    assert table.dates("born").tolist() == [date(1980, 4, 3), date(1975, 11, 23)]
    assert table.numbers("pay").tolist() == [52000.5, 61500]


@pytest.mark.parametrize("block", [1, 1 << 20])
@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(source, monkeypatch, way, block):
    monkeypatch.setattr(delimited, "BLOCK", block)
    assert_is_clean(read_table(source(SAVED[way])))


def test_a_workbook_with_a_cover_sheet_and_typed_cells(book):
    rows = [["Staff"], [], [None, "id", "name", "born", "pay"]]
    rows += [[None, "007", "Zoë", date(1980, 4, 3), 52000.5], [None, "012", "Li", 27721, "61,500"]]
    path = book(Cover=[["Read me"]], Staff=rows)
    table = read_table(DataFile(file=path), ["pay"])
    assert_is_clean(table)
    assert table.lines.tolist() == [4, 5]
    assert sheet_names(path) == ["Sheet", "Cover", "Staff"]
    with pytest.raises(InputError, match="did you mean 'Staff'"):
        read_table(DataFile(file=path, sheet="Staf"))


def test_a_typed_number_is_never_in_doubt(book, tmp_path):
    pd.DataFrame({"x": [1.234]}).to_parquet(tmp_path / "x.parquet")
    for path in (book(A=[["x"], [1.234]]), tmp_path / "x.parquet"):
        assert read_table(DataFile(file=path)).numbers("x") == [1.234]


def test_rows_that_are_left_out_are_named(source):
    (note,) = read_table(source(SAVED["totals"])).notes
    assert "line 4 ('Total'), line 5 ('Grand total') and line 6 ('Average')" in note


def test_rows_that_only_look_like_totals_or_footnotes_are_kept(source):
    text = "unit,name,left,pay\nTotal Rewards,Li,,5\nAnn Lee,,,\nSales,Bo,,6\nE17,,,\n"
    assert read_table(source(text)).lines.tolist() == [2, 3, 4, 5]
    assert len(read_table(source("sex,q\nMale,1\nTotal,2\n", where={"sex": "total"}))) == 1


@pytest.mark.parametrize("block", [1, 9, 1 << 20])
def test_all_bad_cells_are_reported_on_their_own_lines(source, monkeypatch, block):
    monkeypatch.setattr(delimited, "BLOCK", block)
    table = read_table(source('Title\n\na,note,b\n1,"two\nlines",x\n\n,5\'10",2\n3,ok,-1\n'))
    faults = table.faults()
    table.numbers("a", faults=faults)
    table.numbers("b", low=0, faults=faults)
    with pytest.raises(InputError) as caught:
        faults.refuse()
    assert str(caught.value).split("\n  ")[1:] == [
        "line 4, column 'b': must be a number, got 'x'",
        "line 7, column 'a': is blank",
        "line 8, column 'b': must be at least 0, got '-1'",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows of data"),
        ("a,b\n1,2\n3,52,000\n4,5\n", "line 3: has more cells than the header"),
        ('a,b\n1,"2\n3,4\n', "line 2: a quotation mark is never closed"),
        ("a,a\n1,2\n", "could be either"),
        ("b,c\n1,2\n", "unknown column 'a'"),
        ("a;b\n1,234;1\n", "line 2, column 'a': '1,234' may have .* set decimal"),
        ("a,b\n5%,1\n", "must be a number, got '5%'"),
        (b"a,b\n\x81,1\n", "encoding = "),
        ("a,b\né,é\n".encode() + b"\xe9,1\n", "line 3: a character is not UTF-8"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"PK\x03\x04 and no more", "cannot be read as an Excel workbook"),
        (b"PAR1\x15 and no more", "cannot be read as Parquet"),
    ],
)
def test_refusals_say_what_is_wrong(source, text, message):
    with pytest.raises(InputError, match=message):
        read_table(source(text)).numbers("a")


def test_settings_resolve_doubts(source):
    text = "a;day;town\n1,234;03/04/1980;Łódź\n".encode("cp1250")
    with pytest.raises(InputError, match="set date_order"):
        read_table(source(text)).dates("day")
    table = read_table(source(text, decimal=",", date_order="day_first", encoding="cp1250"))
    assert table.numbers("a") == [1.234]
    assert table.dates("day").tolist() == [date(1980, 4, 3)]
    assert table.text("town") == ["Łódź"]


def test_the_last_row_settles_the_first_chunk(source, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK", 500)
    text = "a;day\n" + "1.234;03/04/1980\n" * 300 + "0,5;04/13/1980\n"
    first = next(TableReader.open(source(text)).chunks(10))
    assert first.numbers("a")[0] == 1234
    assert first.dates("day")[0] == date(1980, 3, 4)


@pytest.mark.parametrize("other", ['"0,5"', "1.234.567", "€1.234"])
@pytest.mark.parametrize("row", [2, 100, 700, 999])
def test_two_decimal_marks_in_a_column_are_refused_wherever_they_are(
    source, monkeypatch, row, other
):
    monkeypatch.setattr(delimited, "BLOCK", 2500)
    cells = ["12.25"] * 1000
    cells[400], cells[row] = "1.234", other
    chunks = TableReader.open(source("a,b\n" + "".join(f"{a},1\n" for a in cells))).chunks(50)
    with pytest.raises(InputError, match="the column has both kinds"):
        [each.numbers("a") for each in chunks]


def test_rates_in_percent(source):
    table = read_table(source("a,b (%),c,d\n5.6%,5.6,0.056,5%\n0,0,0,5\n"))
    for name in ("a", "b", "c"):
        assert table.numbers(name, rate=True).tolist() == [0.056, 0]
    with pytest.raises(InputError, match="line 3, column 'd': needs a percent sign"):
        table.numbers("d", rate=True)


def test_where_compares_values_rather_than_spellings(source):
    text = "n,year,day,active\n1,2017.0,13/04/2020,Yes\n2,2018,01/05/2020,no\n"
    for where in (
        {"year": 2017},
        {"day": "2020-04-13"},
        {"active": True},
        {"active": ["yes", "y"]},
    ):
        assert read_table(source(text, where=where)).numbers("n").tolist() == [1]
    with pytest.raises(InputError, match="'active' has 'Yes', 'no'"):
        read_table(source(text, where={"active": "maybe"}))


def test_published_files():
    life = DataFile(file=shared("samples/ssa_period_male_2015_2017.csv"), where={"Year": 2017})
    table = read_table(life)
    assert table.numbers("q(x)")[65] == 0.016013
    assert table.numbers("l(x)")[0] == 100_000 > table.numbers("L(x)")[0]
    curves = read_table(DataFile(file=shared("samples/us_treasury_par_2023.csv"), unit="percent"))
    assert (len(curves), curves.numbers("10 Yr", rate=True)[0]) == (194, 0.0466)
    cells = read_cells(DataFile(file=shared("samples/frs_withdrawal_special_risk_male.xlsx")))
    assert_array_equal(cells.numbers([cells.lines.index(5)], [1, 3]), [[0, 0.155]])


def test_limits(source, book, monkeypatch):
    far = openpyxl.Workbook()
    far.active["A1"] = far.active["XFD1048576"] = 1
    far.save(path := book())
    with pytest.raises(InputError, match="1,048,576 rows by 16,384 columns"):
        read_table(DataFile(file=path))
    with pytest.raises(InputError, match="has a line of over"):
        read_table(source("a,b\n" + "1" * 2_000_000))
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacks to"):
        read_table(DataFile(file=book(A=[[1]] * 500)))
    monkeypatch.setattr(reader, "MAX_ROWS", 1)
    with pytest.raises(InputError, match="too large to be read at once"):
        read_table(source(CLEAN))


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 6)):
        at = rng.randrange(len(content) + 1)
        new = rng.choice([rng.randbytes(1), b'"', b",", b"\n", b"\r", b"9", b"", b"\0", b";"])
        content[at : at + rng.randint(0, 3)] = new
    return bytes(content)


def test_any_bytes_give_a_table_or_an_input_error(source, book, tmp_path):
    rng = random.Random(0)
    parquet = pd.DataFrame({"id": ["1", "2"], "pay": [1.5, 2]}).to_parquet()
    with zipfile.ZipFile(book(A=[["id", "pay"], ["1", 2.5]])) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}

    def damaged_workbook():
        victim = rng.choice([name for name in parts if name.startswith("xl/w")])
        with zipfile.ZipFile(tmp_path / "bad.xlsx", "w") as archive:
            for name, content in parts.items():
                archive.writestr(name, damaged(content, rng) if name == victim else content)
        return (tmp_path / "bad.xlsx").read_bytes()

    files = [damaged(rng.choice([*SAVED.values(), parquet]), rng) for _ in range(150)]
    outcomes = set()
    for content in [*files, *(damaged_workbook() for _ in range(40))]:
        try:
            table = read_table(source(content))
            for name in table.names:
                table.dates(name, faults=table.faults())
                assert not np.isinf(table.numbers(name, faults=table.faults())).any()
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"uniqueCount=", b'uniqueCount="99999999999" was='),
        (b"</sheetData>", b'<row r="900000">' + b"<c><v>1</v></c>" * 9000 + b"</row></sheetData>"),
    ],
    ids=["texts", "cells without a place"],
)
def test_a_workbook_that_would_exhaust_memory_is_refused(source, tmp_path, old, new):
    pd.DataFrame({"a": ["x"]}).to_excel(tmp_path / "good.xlsx", engine="xlsxwriter")
    content = io.BytesIO()
    with zipfile.ZipFile(tmp_path / "good.xlsx") as good, zipfile.ZipFile(content, "w") as bad:
        for name in good.namelist():
            bad.writestr(name, good.read(name).replace(old, new))
    with pytest.raises(InputError, match=r"too many texts|900,000 rows by 9,000 columns"):
        read_table(source(content.getvalue()))


def test_a_damaged_xls_file_is_refused(source):
    with pytest.raises(InputError, match="damaged"):
        read_table(source(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + b"\x7f" * 1000))


def test_a_first_case_that_is_all_words_is_no_heading(source):
    table = read_table(
        source("case,a,b\nlow,today,never\nhigh,60,65\nmid,61,66\n"), ["case"], any_label=True
    )
    assert table.text("a").tolist() == ["today", "60", "61"]
