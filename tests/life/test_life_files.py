"""Mortality tables and improvement scales, in each layout."""

import collections
import os
import random
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import xlsxwriter
from numpy.testing import assert_allclose, assert_array_equal

from pensionsim.base.errors import InputError
from pensionsim.files.formats import xtbml
from pensionsim.files.formats.life_tables import read_improvement, read_mortality
from pensionsim.files.formats.rate_summaries import describe_rates
from pensionsim.files.source import DataFile
from support import shared

XML = """<?xml version="1.0"?>
<XTbML><ContentClassification><ContentType>Annuitant Mortality</ContentType>
</ContentClassification><Table><MetaData><ScalingFactor>0</ScalingFactor>
<AxisDef id="Age"><MinScaleValue>0</MinScaleValue><MaxScaleValue>9</MaxScaleValue></AxisDef>
</MetaData><Values><Axis>
<Y t="65">0.1</Y><Y t="66">0.25</Y><Y t="67">1</Y>
</Axis></Values></Table></XTbML>"""
EXPORT = """Table Name:,Small,
Content Type:,Insured Lives Mortality,
Table # ,1,
"Row, Column (if applicable)->AxisName:",Age,Duration
Row\\Column,1,2
65,0.05,0.2
66,0.15,
Table # ,2,
"Row, Column (if applicable)->AxisName:",Age,
Row\\Column,1,
65,0.1,
66,0.25,
67,1,
"""
HMD = """Nowhere, Life tables (period 1x1), Males\tLast modified: 01 Jan 2020;  Methods Protocol: v6

  Year          Age         mx       qx    ax      lx      dx      Lx       Tx     ex
  2018          65     0.30000  0.20000  0.50  100000   20000   90000   200000   2.00
  2018          66     0.40000  0.30000  0.50   80000   24000   68000   110000   1.40
  2018          67+    0.90000  1.00000  1.11   56000   56000   42000    42000   1.11
  2019          65     0.10526  0.10000  0.50  100000   10000   95000   250000   2.50
  2019          66     0.28571  0.25000  0.50   90000   22500   78750   155000   1.70
  2019          67+    0.90000  1.00000  1.11   67500   67500   76250    76250   1.11
"""


@pytest.fixture
def text(tmp_path):
    def write(content, **settings):
        path = tmp_path / "table.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return DataFile(file=path, **settings)

    return write


def workbook(folder, **sheets):
    with xlsxwriter.Workbook(folder / "book.xlsx") as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return folder / "book.xlsx"


def sample(name, **settings):
    return DataFile(file=shared(f"samples/{name}"), **settings)


def rate(table, age):
    return table.rates[age - table.first_age]


def test_pri_2012_samples():
    retiree = read_mortality(sample("soa_t3534_pri2012_male_retiree.xml"))[None]
    assert (retiree.first_age, retiree.last_age) == (50, 120)
    assert [rate(retiree, age) for age in (65, 119, 120)] == [0.01083, 0.5, 1]
    employee = read_mortality(sample("soa_t3532_pri2012_male_employee.xml"))[None]
    assert (employee.first_age, employee.last_age) == (18, 80)
    assert [rate(employee, age) for age in (18, 65, 80)] == [0.00046, 0.00573, 0.02754]


def test_mp_2020_sample():
    scale = read_improvement(sample("soa_t3610_mp2020_male.xml"))[None]
    assert (scale.first_age, scale.first_year, scale.rates.size) == (20, 1951, 8686)
    assert (scale.rates < 0).sum() == 2147
    assert [scale.rates[0, 0], scale.rates[45, 69], scale.rates[45, -1]] == [
        -0.0149,
        -0.0025,
        0.0131,
    ]


def test_select_sample():
    table = read_mortality(sample("soa_t1152_vbt2001_select.csv"))[None]
    assert [table.select[65, 0], table.select[65, 24], rate(table, 65)] == [
        0.00206,
        0.0884,
        0.00966,
    ]
    assert np.isfinite(table.select[98]).sum() == 23
    assert table.select[98, 22] == 1


def test_ssa_sample_needs_a_year():
    table = read_mortality(sample("ssa_period_male_2015_2017.csv", where={"Year": 2017}))[None]
    assert [rate(table, 65), rate(table, 119)] == [0.016013, 0.895041]
    with pytest.raises(InputError, match="years 2015 to 2017; choose one"):
        read_mortality(sample("ssa_period_male_2015_2017.csv"))


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (XML, {}),
        (XML.replace("<XTbML>", '<XTbML xmlns="urn:tables">').encode("utf-16"), {}),
        (EXPORT, {}),
        (EXPORT, {"sheet": "2"}),
        (HMD, {"where": {"year": 2019}}),
        ("age,qx\n65,0.1\n66,0.25\n67,1\n", {}),
        ("67,1\n65,0.1\n66,0.25\n", {}),
        ("Our table\n\nAlter;Sterbew.\n65;0,1\n66;0,25\n67+;1\n", {}),
        ("Age,Rate\n64,\n65,10%\n66,25%\n67,100%\n", {}),
        ("Age,a,b\n65,1,10\n66,2,25\n67,3,100\n", {"columns": {"rate": "b"}, "unit": "percent"}),
        ("Year,65,66,67\n2000,0.2,0.3,1\n2001,0.1,0.25,1\n", {"where": {"Year": 2001}}),
        ("Age,2000,2001\n65,0.2,0.1\n66,0.3,0.25\n67,1,1\n", {"where": {"year": 2001}}),
    ],
)
def test_layouts_of_one_table(text, content, settings):
    table = read_mortality(text(content, **settings))[None]
    assert table.first_age == 65
    assert_array_equal(table.rates, [0.1, 0.25, 1])


@pytest.mark.parametrize(
    "content",
    [
        "Age,Male qx,Female qx\n65,0.2,0.1\n66,1,1\n",
        "sex,age,q\nM,65,0.2\nM,66,1\nF,65,0.1\nF,66,1\n",
        "Exact age,Male,,Female,\n,Death probability,Lives,Death probability,Lives\n"
        "65,0.2,100,0.1,100\n66,1,80,1,90\n",
    ],
)
def test_layouts_of_both_sexes(text, content):
    tables = read_mortality(text(content))
    assert {sex: table.rates[0] for sex, table in tables.items()} == {"male": 0.2, "female": 0.1}


def test_workbook_headed_by_sex_and_status(tmp_path):
    rows = [
        ["Public plans"],
        ["", "", "Female", "", "", "Male"],
        ["Age", "", "Employee", "Healthy Retiree", "", "Employee", "Healthy Retiree"],
        [64, "", 0.01, "", "", 0.02, ""],
        [65, "", 0.03, 0.3, "", 0.04, 0.4],
        [66, "", "", 1, "", "", 1],
    ]
    path = workbook(tmp_path, General=rows)
    tables = read_mortality(DataFile(file=path, columns={"rate": "healthy retiree"}))
    assert [(t.first_age, t.rates[0]) for t in (tables["male"], tables["female"])] == [
        (65, 0.4),
        (65, 0.3),
    ]
    with pytest.raises(InputError, match="'Employee', 'Healthy Retiree'"):
        read_mortality(DataFile(file=path))


def test_scale_with_a_sheet_for_each_sex(tmp_path):
    def rows(step):
        return [["Scale"], ["", 2020, 2021, "2022+"], ["≤ 20", step, 0.02, 0.03], [21, -0.01, 0, 0]]

    scales = read_improvement(
        DataFile(file=workbook(tmp_path, Male=rows(0.01), Female=rows(0.005)))
    )
    assert (scales["male"].first_age, scales["male"].first_year) == (20, 2020)
    assert_array_equal(scales["female"].rates, [[0.005, 0.02, 0.03], [-0.01, 0, 0]])
    assert scales["male"].rates[0, 0] == 0.01


@pytest.mark.parametrize(
    "content",
    [
        "age,2020,2021\n60,0.01,0.02\n61,-0.01,0\n",
        "year,60,61\n2020,0.01,-0.01\n2021,0.02,0\n",
        "year,age,value\n2020,60,0.01\n2021,60,0.02\n2020,61,-0.01\n2021,61,0\n",
    ],
)
def test_layouts_of_one_scale(text, content):
    scale = read_improvement(text(content))[None]
    assert (scale.first_age, scale.first_year) == (60, 2020)
    assert_array_equal(scale.rates, [[0.01, 0.02], [-0.01, 0]])


def test_select_rates_by_attained_age_are_realigned(text):
    marked = EXPORT.replace("Table # ,1,", "Table # ,1,\nTable Description:,values of q[x-t]+t,")
    table = read_mortality(text(marked.replace("66,0.15,", "66,0.15,0.22")))[None]
    assert_array_equal(table.select[65 - table.first_select_age], [0.05, 0.22])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("age,qx\n65,0.1\n67,1\n", "every age, but 67 follows 65"),
        ("age,qx\n65,0.1\n65,0.2\n", "line 3: a second rate for age 65"),
        ("age,qx\n65,12\n66,1\n", "age 65 must be from 0 to 1, got 12.*percent"),
        ("age,qx\n65,-0.1\n66,1\n", "from 0 to 1, got -0.1"),
        ("age,qx\n65,0.1\n66,high\n", "line 3, column 'qx': must be a number"),
        ("age,qx\n0,0.1\n1-4,0.2\n", "single whole age"),
        ("age,male,female\n65,0.1,\n66,1,\n", "a table with no rates"),
        ("age,mx\n65,0.1\n66,0.2\n", "name the column of rates"),
        (XML.replace("Annuitant Mortality", "Projection Scale"), "'Projection Scale', not of mort"),
        (XML.replace(">0</Scal", ">3</Scal"), "scaling factor must be 0"),
        (XML.replace("0.25", "nan"), "line 6: the rate must be a number"),
        (XML[:-20], "not well-formed"),
        (XML.replace('"1.0"', '"1.0" encoding="nonesuch"'), "not well-formed"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><XTbML>&b;</XTbML>', "DOCTYPE is not allowed"),
        ("<a>" * 100_000, "nested at most 16 deep"),
        ("<html></html>", "not <XTbML>"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_tables_are_refused_by_cause(text, content, message):
    with pytest.raises(InputError, match=message):
        read_mortality(text(content))


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ELEMENTS"])
def test_xml_has_limits(text, monkeypatch, limit):
    monkeypatch.setattr(xtbml, limit, 5)
    with pytest.raises(InputError, match="at most 5"):
        read_mortality(text(XML))


def test_a_mortality_table_is_no_scale(text):
    with pytest.raises(InputError, match="not of improvement"):
        read_improvement(text(XML))


@pytest.mark.parametrize("content", [XML, EXPORT, HMD], ids=["xml", "export", "hmd"])
def test_damaged_files_give_a_result_or_an_input_error(text, content):
    chooser, outcomes = random.Random(1), collections.Counter()
    for _ in range(40):
        raw = bytearray(content.encode())
        start = chooser.randrange(len(raw))
        raw[start : start + chooser.randrange(12)] = chooser.randbytes(chooser.randrange(3))
        outcomes["tried"] += 1
        with suppress(InputError):
            outcomes["read"] += bool(describe_rates(text(bytes(raw)), "mortality").rows)
    assert outcomes["read"] < outcomes["tried"]


def test_a_file_is_parsed_once_until_it_changes(text):
    source = text("age,qx\n65,0.1\n66,1\n")
    assert read_mortality(source) is read_mortality(source)
    for digit in "234":
        text(f"age,qx\n65,0.{digit}\n66,1\n")
        assert read_mortality(source)[None].rates[0] == float(f"0.{digit}")


@pytest.mark.parametrize(
    ("name", "kind", "fact"),
    [
        ("soa_t3532_pri2012_male_employee.xml", "mortality", "all who reach 81"),
        ("soa_t1152_vbt2001_select.csv", "mortality", "select period is 25 years"),
        ("soa_t3610_mp2020_male.xml", "improvement", "years 1951 to 2036"),
        (
            "frs_withdrawal_special_risk_male.xlsx",
            "bands",
            "6 bands of age and 31 bands of service",
        ),
    ],
)
def test_a_file_is_described_as_what_it_is(name, kind, fact):
    summary = describe_rates(sample(name), kind)
    assert fact in " ".join(summary.facts)


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_pymort_tables_load_or_are_refused_by_cause():
    """A seeded sample, or all of them if ALL_MORTALITY_TABLES is set."""
    pymort = pytest.importorskip("pymort")
    paths = sorted((Path(pymort.__file__).parent / "table_xml").glob("*.xml"))
    if not os.environ.get("ALL_MORTALITY_TABLES"):
        paths = random.Random(0).sample(paths, 30)
    causes = (
        "not of mortality",
        "choose one",
        "from 0 to 1",
        "at every age",
        "no ultimate",
        "only fall",
    )
    outcomes = collections.Counter()
    for path in paths:
        try:
            table = read_mortality(DataFile(file=path))[None]
        except InputError as error:
            outcomes[next((cause for cause in causes if cause in str(error)), str(error))] += 1
            continue
        outcomes["loaded"] += 1
        theirs = pymort.MortXML(path.read_text(encoding="utf-8-sig")).Tables[-1].Values["vals"]
        assert_allclose(table.rates, theirs.sort_index().to_numpy(), rtol=1e-15)
    assert set(outcomes) <= {"loaded", *causes}
    assert outcomes["loaded"] > len(paths) / 3
