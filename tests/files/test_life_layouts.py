"""Life tables and banded rates, laid out as their publishers have them."""

import pytest
import xlsxwriter
import xlwt

import pensionsim as ps
from pensionsim.files.formats.life_tables import read_improvement, read_mortality
from pensionsim.files.parsed import file_notes, keeping_file_notes
from pensionsim.files.source import DataFile
from pensionsim.inputs.assumptions.banded import BandedTable

BOTH = {"male": [0.2, 1], "female": [0.1, 1]}
SIDE_BY_SIDE = """National life tables
This worksheet contains two tables, separated by one blank column.
Males,,,,,Females,,,
age,mx,qx,lx,,age,mx,qx,lx
65,0.22,0.2,1000,,65,0.11,0.1,1000
66,2,1,800,,66,2,1,900
"""
FLAGGED = """Sterbetafel: Jahre, Geschlecht, Vollendetes Alter;;;;;;;;
Irgendwo;;;;;;;;
;männlich;;;;weiblich;;;
;Sterbewahrscheinlichkeit [q(x)];;Überlebende [l(x)];;Sterbewahrscheinlichkeit [q(x)];;\
Überlebende [l(x)];
;Ziffer;Ziffer;Anzahl;Anzahl;Ziffer;Ziffer;Anzahl;Anzahl
2030/32;;;;;;;;
65 Jahre;0,2;e;1000;e;0,1;e;1000;e
66 Jahre;1;e;800;e;1;e;900;e
__________
© Ein Amt, 2033
Stand: 01.02.2033 / 10:00:00
"""
TWO_PAIRS = """,Individual,,Group,
Age,Males,Females,Males,Females
65,0.4,0.3,0.2,0.1
66,1,1,1,1
"""


def rates(path, **keys):
    with keeping_file_notes() as notes:
        tables = read_mortality(DataFile(file=path, **keys))
    return {sex: table.rates.tolist() for sex, table in tables.items()}, " ".join(notes)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (SIDE_BY_SIDE, {}),
        (FLAGGED, {}),
        (TWO_PAIRS, {"columns": {"rate": "Group"}}),
        ("Age,qx,qy\n65,0.2,0.1\n66,1,1\n", {}),
        ("age,male,female\n(years),(rate),(rate)\n65,0.2,0.1\n66,1,1\n", {}),
        ("Deaths per 1,000\tx\nAge\tMen\tWomen\n65\t200\t100\n66\t1000\t1000\n", {}),
        ("Age,Male 1000qx,Female 1000qx\n65,200,100\n66,1000,1000\n", {}),
        ("Age,M,F\n65,200,100\n66,1000,1000\n", {"unit": "per_thousand"}),
        ("Males\nAge,q\n65,0.2\n66,1\n\nFemales\nAge,q\n65,0.1\n66,1\n", {}),
        ("Age,qx_male,qx_female,lx_male\n65,0.2,0.1,9\n66,1,1,8\nSource: ours,,,\n", {}),
    ],
    ids=range(10),
)
def test_layouts_of_both_sexes(saved, text, keys):
    assert rates(saved(text), **keys)[0] == BOTH


def test_a_wrapped_heading_and_ages_as_yearly_bands(saved):
    rows = [
        ["Table 1. Life table"],
        ["", "Probability of dying between ages x and x + 1", "Number surviving to age x"],
        ["Age (years)", "qx", "lx"],
        ["65\u201366", 0.2, 1000],
        ["66\u201367", 0.5, 800],
        ["67 and over", 1, 400],
        ["SOURCE: An office."],
    ]
    assert rates(saved(Table=rows))[0] == {None: [0.2, 0.5, 1]}


def test_a_repeated_heading_takes_the_nearest_ages_or_a_letter(saved):
    path = saved("Age,Adult,,Age,Child\n65,0.2,,0,0.01\n66,1,,1,0.02\n,,,2,0.03\n")
    assert rates(path, columns={"rate": "Adult"})[0] == {None: [0.2, 1]}
    assert rates(path, columns={"rate": "E", "age": "column D"})[0] == {None: [0.01, 0.02, 0.03]}
    with pytest.raises(ps.InputError, match='choose by its letter, as "column B"'):
        rates(saved(TWO_PAIRS), columns={"rate": "Males"})


def test_whatever_else_fits_is_named(saved):
    _, notes = rates(saved("Age,Male,Female,Unisex,lx\n65,0.2,0.1,0.15,9\n66,1,1,1,8\n"))
    assert "from 'Male' and 'Female', and not 'Unisex'." in notes
    rows = [["Age", "q"], [65, 0.2], [66, 1]]
    assert "from 'A', and not from 'B'" in rates(saved(A=rows, B=rows))[1]
    assert rates(saved(A=rows, B=rows), sheet="B")[1] == ""
    path = saved("Age,q\n65,0.2\n66,1\n\nSmokers\nAge,q\n65,0.3\n66,1\n")
    assert "line 5 ('Smokers'), which is not read. To read it, set cells = \"A5\"" in rates(path)[1]
    assert rates(path, cells="A5") == ({None: [0.3, 1]}, "")


def test_the_sheets_of_the_sexes_can_be_named(saved):
    sheets = {
        f"{sex} {basis}": [["Age", "q"], [65, BOTH[sex][0] * load], [66, 1]]
        for basis, load in (("loaded", 2), ("basic", 1))
        for sex in BOTH
    }
    assert rates(saved(**sheets), sheet=["male basic", "female basic"])[0] == BOTH
    found, notes = rates(saved(**sheets))
    assert found == {"male": [0.4, 1], "female": [0.2, 1]}
    assert "not from 'male basic' and 'female basic'" in notes


def test_a_scale_with_the_years_of_each_sex_side_by_side(saved):
    text = ",Male,,Female,\nAge,2020,2021,2020,2021\n60,0.01,0.02,0.03,0.04\n61,0,0,0,0\n"
    scales = read_improvement(DataFile(file=saved(text)))
    assert scales["female"].rates.tolist() == [[0.03, 0.04], [0, 0]]


def test_a_unit_that_the_heading_contradicts_is_refused(saved):
    with pytest.raises(ps.InputError, match=r"unit: is percent, but .* is per thousand"):
        rates(saved("Age,Deaths per thousand\n65,20\n66,50\n"), unit="percent")
    assert rates(saved("Age,50% male\n65,0.2\n66,1\n"))[0] == {None: [0.2, 1]}


def test_cells_that_are_shown_as_percentages_are_not_divided_again(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "scale.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["Service", 0, "1+"])
        sheet.write_column(0, 1, ["Raise (%)", 5])
        sheet.write(2, 1, 0.04, book.add_format({"num_format": "0.0%"}))
    old = xlwt.Workbook()
    sheet = old.add_sheet("Scale")
    for at, cell in enumerate(["Service", "Raise (%)", 0, 5, "1+"]):
        sheet.write(*divmod(at, 2), cell)
    sheet.write(2, 1, 0.04, xlwt.easyxf(num_format_str="0.0%"))
    old.save(tmp_path / "scale.xls")
    for name in ("scale.xlsx", "scale.xls"):
        assert BandedTable(file=tmp_path / name).read().rates.tolist() == [[0.05, 0.04]]


def test_a_band_without_rates_is_named(saved):
    with keeping_file_notes() as notes:
        BandedTable(file=saved("Service,<30,30-39,40+\n,-,-,-\n0+,0.2,0.1,\n")).read()
    assert "data.csv has no rates under '40+'." in notes


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Service/Age,LessThanEq39,MoreThan39\n0-4,0.4,0.3\n5+,0.2,0.1\n", {}),
        ("yos,age_under_40,age_40_plus\n0_4,0.4,0.3\n5+,0.2,0.1\n", {}),
        ("Service,Age,\n,Under 40,40+\n0-4,0.4,0.3\n5+,0.2,0.1\n", {}),
        ("Years of,Under,40 and\nservice,40,over\n0-4,0.4,0.3\n5+,0.2,0.1\n", {}),
        ("Rates (percent)\nService,Under 40,40+\n0-4,40,30\n5+,20,10\n", {}),
        (
            ",Men,,Women,\nService,<40,40+,<40,40+\n0-4,0.5,0.5,0.4,0.3\n5+,0.5,0.5,0.2,0.1\n",
            {"columns": {"rate": "Women"}},
        ),
        ("Service,<40,40+\n0-4,0.4,0.3\n5+,0.2,0.1\n\nPolice\nService,<30,30+\n0+,0.1,0.1\n", {}),
    ],
    ids=range(7),
)
def test_layouts_of_banded_rates(saved, text, keys):
    bands = BandedTable(file=saved(text), **keys).read()
    assert bands.at([[39], [40]], [4, 5]).tolist() == [[0.4, 0.2], [0.3, 0.1]]


def test_a_table_that_is_not_recognised_shows_the_ways_in(saved):
    with pytest.raises(ps.InputError, match=r'cells = "B4:H35".*as "column C"'):
        BandedTable(file=saved("a,b,c\n1,2,3\n2,3,4\n")).read()
    with pytest.raises(ps.InputError, match="cells: must be a range"):
        DataFile(file=saved("a\n"), cells="H35:B4")


def test_tables_by_sex_take_the_same_settings_and_give_their_notes(saved):
    path = saved(",Leavers per 1000,\nService,Male,Female\n0+,200,100\n\nSummary\n1,2,3\n")
    by_sex = {sex: {"file": path, "columns": {"rate": sex}} for sex in BOTH}
    by_sex["female"] = {"file": path, "cells": "A2:C3", "columns": {"rate": "C"}}
    by_sex["female"]["unit"] = "per_thousand"
    career = ps.Career(withdrawal=by_sex)
    assert [career.withdrawal[sex].at(30, 0) for sex in BOTH] == [0.2, 0.1]
    assert "another table from line 5" in " ".join(file_notes(career))
