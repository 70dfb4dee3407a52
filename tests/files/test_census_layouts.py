"""Censuses as HR systems and valuation reports have them."""

from datetime import date

import openpyxl
import pytest
import xlsxwriter
import xlwt

import pensionsim as ps
from pensionsim.files.tables import delimited

TODAY = {"valuation_date": "2025-01-01", "retirement_age": 65}
COUNTS = [["Age", "0-4", "5-9"], ["25-29", 10, 2], ["30-34", 4, 8]]
PAY = [["Age", "0-4", "5-9"], ["25-29", 30_000, 35_000], ["30-34", 32_000, 38_000]]


def read(path, **keys):
    rows = ps.Census(path, **TODAY, **keys).read()
    return rows.members, " ".join(rows.notes)


def test_wrapped_headings_are_read_whole(saved):
    text = "Date of,Date of,Retirement,Monthly\nBirth,Hire,Age,Pay\n1980-01-01,2010-01-01,60,1000\n"
    members, _ = read(saved(text))
    found = (members.age, members.service, members.retirement_age, members.salary)
    assert [each[0] for each in found] == [45, 15, 60, 12_000]


def test_the_columns_of_pensioners_take_the_same_forms(saved):
    rows = [
        ["", "", "Member", "Monthly", "Spouse", "Accrued"],
        ["", "Age", "Status", "Pension", "Share", "Benefit"],
        ["", 70, "Retired", 100, 50, 1],
    ]
    keys = {"status": "retired", "unit": "percent", "cells": "B1:F3"}
    members, notes = read(saved(Retired=rows), **keys)
    assert (members.pension[0], members.survivor_share[0]) == (1200, 0.5)
    assert "from 'Pension', and not 'Benefit'" in notes


@pytest.mark.parametrize("block", [1, 1 << 20])
def test_a_census_runs_over_its_pages_and_stops_at_another_table(saved, monkeypatch, block):
    monkeypatch.setattr(delimited, "BLOCK", block)
    page = "Staff list\nID,Age,Salary\nA{0},3{0},5000\n\n"
    members, notes = read(saved(page.format(1) + page.format(2) + "By site\nSite,Count\nYork,2\n"))
    assert members.age.tolist() == [31, 32]
    assert "another table from line 9 ('By site')" in notes


@pytest.mark.parametrize("row", ["Ann Lee,,,", "Ann Lee,Sales,n/a,", "Ann Lee,Sales,unknown,"])
@pytest.mark.parametrize("before", ["", "Bo,Sales,30,5000\n\n"])
def test_a_bad_row_is_neither_a_heading_nor_the_end(saved, row, before):
    with pytest.raises(ps.InputError, match="'Salary': is blank"):
        read(saved(f"Name,Unit,Age,Salary\n{before}{row}\nCy,Sales,40,6000\nDi,Sales,41,6000\n"))


def test_day_numbers_in_a_workbook_that_counts_from_1904(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "staff.xlsx", {"date_1904": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["DOB", "Salary"])
        sheet.write_row(1, 0, [(date(1980, 1, 1) - date(1904, 1, 1)).days, "52,890"])
    members, _ = read(tmp_path / "staff.xlsx")
    assert (members.age[0], members.salary[0]) == (45, 52_890)


@pytest.mark.parametrize(
    ("cell", "message"), [("#N/A", "#N/A"), ("#DIV/0!", "#DIV/0!"), ("=1+1", "WITHOUT A VALUE")]
)
def test_an_error_is_never_a_blank(tmp_path, cell, message):
    book = openpyxl.Workbook()
    for row in (["Age", "Salary", "Service"], [30, 5000, 1], [40, 5000, cell]):
        book.active.append(row)
    book.save(tmp_path / "staff.xlsx")
    with pytest.raises(ps.InputError, match=f"row 3, column 'Service'.*{message}"):
        read(tmp_path / "staff.xlsx", fill={"service": 0})


def test_columns_that_change_the_meaning_are_named(saved):
    text = "Age,DOB,Salary,Exit Date,FTE,Marital Status\n30,1980-01-01,5000,,0.5,single\n"
    _, notes = read(saved(text))
    for words in ("whatever its Exit Date", "not adjusted for FTE", "from 'DOB', and not 'Age'"):
        assert words in notes
    assert "Marital" not in notes
    assert "Exit" not in read(saved(text), where={"Exit Date": ""})[1]


def test_one_group_however_it_is_spelt(saved):
    text = "Unit,Age,Salary\nCaf\u00e9,30,5000\nCafe\u0301,30,5000\nCAF\u00c9,30,5000\n"
    chunks = ps.Census(saved(text), group_by="Unit").chunks(1)
    assert {each.members.groups["Unit"][0] for each in chunks} == {"Café"}


def test_the_conclusion_says_what_share_was_set_aside(saved):
    path = saved("Age,Service,Salary,Count\n30,1,1000,6\n200,1,2000,2\n")
    result = ps.liability(
        {"db": ps.FinalSalary(accrual_rate=0.01)},
        census=ps.Census(path, bad_rows="set_aside", retirement_age=65),
        assumptions=ps.Assumptions(rates={"interest_rate": 0}, annuity={"factor": 1}),
    )
    assert result.conclusion.endswith("with 25.0% of its members and 40.0% of its pay.")


def test_a_bad_cell_of_a_grid_takes_no_other_with_it(saved):
    path = saved("Age,0-4,5-9\n25-29,10,2\n,30000,*\n30-34,4,4\n,32000,38000\n")
    members, notes = read(path, bad_rows="set_aside")
    assert members.weight.tolist() == [10, 4, 4]
    assert "10.0% of its members and an unknown share of its pay" in notes


def test_a_grid_may_close_with_averages(saved):
    rows = [*COUNTS, [], ["Average pay"], *PAY, ["Avg. annual"], ["salary", 30_571, 37_400]]
    members, _ = read(saved(Grid=rows))
    assert members.weight @ members.salary == 802_000


def test_the_sheets_of_a_grid_are_found_or_named(saved):
    retired = [["Age", "0-4", "5-9"], ["60-64", 7, 3], ["65-69", 9, 6]]
    path = saved(Retired=retired, Counts=COUNTS, Pay=PAY)
    members, notes = read(path)
    assert members.weight @ members.salary == 802_000
    assert "from 'Counts' and 'Pay', and not from 'Retired'" in notes
    assert read(path, sheet=["Pay", "Counts"])[0].weight.sum() == 24


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("30,5000," + "x" * 131_073 + "," * 9, "cell.* over 131,072 characters"),
        ("30,5000" + ("," + "x" * 100_000) * 10, "line of over 1,000,000 characters"),
    ],
    ids=["cell", "line"],
)
def test_the_limits_hold_on_every_line(saved, row, message):
    text = "Age,Salary,a,b,c,d,e,f,g,h,i,j\n" + "30,5000,,,,,,,,,,\n" * 300 + row + "\n"
    with pytest.raises(ps.InputError, match=message):
        read(saved(text))


def test_an_xls_file_has_its_errors_and_its_day_system_too(tmp_path):
    book = xlwt.Workbook()
    book.dates_1904 = True
    sheet = book.add_sheet("Staff")
    born = (date(1980, 1, 1) - date(1904, 1, 1)).days
    for line, row in enumerate([["DOB", "Salary", "Service"], [born, 5000, 1], [born, 5000]]):
        for column, cell in enumerate(row):
            sheet.write(line, column, cell)
    sheet.row(2).set_cell_error(2, "#DIV/0!")
    book.save(tmp_path / "staff.xls")
    keys = {"fill": {"service": 0}, "bad_rows": "set_aside"}
    rows = ps.Census(tmp_path / "staff.xls", **TODAY, **keys).read()
    assert (rows.members.age.tolist(), rows.rejected["value"].tolist()) == ([45], ["#DIV/0!"])


def test_the_pay_of_a_grid_has_no_three_decimals(saved):
    members, _ = read(saved("Age;0-4;5-9\n25-29;10;2\n;30.000;35.000\n"))
    assert members.salary.tolist() == [30_000, 35_000]
