import pickle
from dataclasses import fields
from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pensionsim.base.errors import InputError
from pensionsim.files.tables import delimited
from pensionsim.inputs.census import Census
from pensionsim.inputs.member import Members
from support import shared

STAFF = pd.DataFrame(
    {
        "Employee No.": ["007", "012", "100"],
        "AGE": [30.5, 45, 66],
        "Years of Service": [2, 20.125, 0],
        "Annual Salary ($)": [40_000, 70_000.5, 55_000],
        "Gender": ["F", "male", "X"],
        "Site": ["North", None, "North"],
    }
)
BAD = """id,age,service,salary,balance
1,30,5,50000,0
2,,5,50000,0
3,40,45,0,0
4,40,5,50,000,0
5,forty,5,50000,
6,50,5,60000,10
"""


@pytest.fixture
def census(tmp_path):
    def write(text, **settings):
        (tmp_path / "staff.csv").write_text(text, encoding="utf-8")
        return Census(tmp_path / "staff.csv", **settings)

    return write


@pytest.mark.parametrize("kind", ["frame", "indexed", "csv", "tsv", "xlsx", "parquet"])
def test_every_format_gives_the_same_members(tmp_path, kind):
    path = tmp_path / f"staff.{kind}"
    if kind in ("csv", "tsv"):
        STAFF.to_csv(path, index=False, sep="," if kind == "csv" else "\t")
    elif kind in ("xlsx", "parquet"):
        (STAFF.to_excel if kind == "xlsx" else STAFF.to_parquet)(path, index=False)
    source = {"frame": STAFF, "indexed": STAFF.set_index("Employee No.")}.get(kind, path)
    census = pickle.loads(pickle.dumps(Census(source, retirement_age=65, group_by="site")))
    members = census.read().members
    assert members.id.tolist() == ["007", "012", "100"]
    assert members.age.tolist() == [30.5, 45, 66]
    assert members.service.tolist() == [2, 20.125, 0]
    assert members.salary.tolist() == [40_000, 70_000.5, 55_000]
    assert members.sex.tolist() == ["female", "male", None]
    assert members.groups["site"].tolist() == ["North", "(blank)", "North"]
    assert (members.member(0).retirement_age, members.weight.sum()) == (65, 3)


def test_the_public_hr_export():
    census = Census(shared("samples/hr_census_fictional.csv"))
    rows = census.read()
    assert (len(rows.members), (rows.members.sex == "female").sum()) == (1470, 588)
    assert rows.members.salary.sum() == 12 * 9_559_309
    assert "pay for a month" in rows.notes[0]
    assert len(census.replace(where={"Attrition": "No"}).read().members) == 1470 - 237


def test_age_and_service_from_dates(census):
    text = "DOB,Hire Date,Pay\n30/06/1980,01/01/2025,9000\n29/02/1984,01/07/2023,9000\n"
    members = census(text, valuation_date=date(2025, 6, 30)).read().members
    assert_allclose(members.age, [45, 41 + 121 / 365], rtol=1e-15)  # 121 days from 1 March
    assert_allclose(members.service, [180 / 365, 1 + 364 / 365], rtol=1e-15)
    with pytest.raises(InputError, match=r"census\.valuation_date: is required"):
        census(text).read()
    with pytest.raises(InputError, match="line 2, column 'Hire Date': is after the valuation"):
        census(text, valuation_date="2024-12-31").read()


def test_typed_and_mixed_columns_of_a_dataframe():
    born = pd.to_datetime(["1980-01-01", None, "1990-01-01"]).tz_localize("Asia/Tokyo")
    frame = pd.DataFrame({"id": [1e12, None, 2], "born": born, "pay": [1500.125, None, "$2,000"]})
    members = Census(frame, valuation_date="2025-01-01").read().members
    assert members.id.tolist() == ["1000000000000", "2"]
    assert (members.age.tolist(), members.salary.tolist()) == ([45, 35], [1500.125, 2000])


def test_bad_rows_are_refused_together(census):
    for read in (Census.read, lambda each: list(each.chunks(2))):
        with pytest.raises(InputError, match=r'6 bad cells.*bad_rows = "set_aside"') as caught:
            read(census(BAD))
        assert [line.partition(":")[0] for line in str(caught.value).split("\n  ")[1:]] == [
            "line 3, column 'age'",
            "line 4, column 'salary'",
            "line 4, column 'service'",
            "line 5",
            "line 6, column 'age'",
            "line 6, column 'balance'",
        ]


def test_bad_rows_are_set_aside_on_request(census):
    rows = census(BAD, bad_rows="set_aside").read()
    assert rows.members.id.tolist() == ["1", "6"]
    assert rows.rejected["id"].tolist() == ["2", "3", "3", "4", "5", "5"]
    assert rows.rejected.iloc[4].tolist() == [6, "5", "age", "forty", "must be a number"]
    assert "4 rows" in rows.notes[0]
    with pytest.raises(InputError, match="no good row is left"):
        census(BAD, bad_rows="set_aside", where={"id": 2}).read()


def test_a_blank_is_zero_only_on_request(census):
    text = "age,salary,balance,NRA\n30,5000,,\n40,5000,7,60\n"
    with pytest.raises(InputError, match="'balance': is blank"):
        census(text, retirement_age=65).read()
    rows = census(text, retirement_age=65, fill={"balance": 0}).read()
    assert (rows.members.balance.tolist(), rows.members.retirement_age.tolist()) == (
        [0, 7],
        [65, 60],
    )
    assert "no column of service" in rows.notes[0]


@pytest.mark.parametrize(
    ("header", "settings", "message"),
    [
        ("age,rate,x", {}, "no column that is known to hold the salary"),
        ("age,Base Pay,Gross Pay", {}, "'Base Pay' and 'Gross Pay' could each be the salary"),
        ("age,HourlyRate,x", {"columns": {"salary": "HourlyRate"}}, "pay by the hour"),
        ("age,salary,x", {"columns": {"salery": "x"}}, "did you mean 'salary'"),
        ("age,salary,site", {"group_by": ["sites"]}, "did you mean 'site'"),
        ("age,salary,x", {"fill": {"balance": -1}}, r"fill\.balance"),
        ("age,salary,x", {"sheet": "A"}, "is not a workbook"),
        ("age,salary,x", {"age_bands": [40, 30]}, "rising ages"),
    ],
)
def test_unclear_settings_are_refused(census, header, settings, message):
    with pytest.raises(InputError, match=message):
        census(f"{header}\n30,5000,1\n", **settings).read()


@pytest.mark.parametrize("kind", ["csv", "parquet"])
@pytest.mark.parametrize("size", [7, 150, 10_000])
def test_chunks_add_up_to_the_whole(tmp_path, monkeypatch, kind, size):
    monkeypatch.setattr(delimited, "BLOCK", 2000)
    rng, count = np.random.default_rng(1), 400
    frame = pd.DataFrame(
        {
            "id": [f"employee-{each % 390:05}" for each in range(count)],
            "age": np.where(rng.random(count) < 0.1, np.nan, rng.uniform(20, 60, count).round(3)),
            "salary": rng.integers(20_000, 90_000, count),
            "site": rng.choice(["a", "b", "two\nlines", "closed"], count),
        }
    )
    path = tmp_path / f"staff.{kind}"
    getattr(frame, f"to_{kind}")(path, index=False)
    where = {"site": ["a", "b", "two\nlines"]}
    census = Census(path, where=where, group_by="site", bad_rows="set_aside")
    whole, chunks = census.read(), list(census.chunks(size))
    kept = frame[(frame["site"] != "closed") & frame["age"].notna()]
    assert_array_equal(whole.members.age, kept["age"])
    assert all(0 < len(chunk.members) <= size for chunk in chunks)
    for name in (each.name for each in fields(Members)):
        if isinstance(column := getattr(whole.members, name), np.ndarray):
            assert_array_equal(np.concatenate([getattr(c.members, name) for c in chunks]), column)
    assert pd.concat([c.rejected for c in chunks], ignore_index=True).equals(whole.rejected)
    assert chunks[-1].notes == whole.notes
    assert f"duplicate in {kept['id'].duplicated().sum()} rows" in whole.notes[-1]


def test_pay_is_never_given_three_decimals_on_a_guess(census):
    for pay in ("€52.000", '"52,000"', '"$52,000"'):
        assert census(f"age,salary\n30.5,{pay}\n").read().members.salary == [52_000]
    with pytest.raises(InputError, match="set decimal"):
        census("age,salary\n30.5,52.000\n").read()


def test_a_column_that_may_be_service_is_not_passed_over(census):
    text = "age,service months,salary\n30,24,5000\n"
    with pytest.raises(InputError, match="known to hold the service"):
        census(text).read()
    assert census(text, fill={"service": 0}).read().members.service == [0]
