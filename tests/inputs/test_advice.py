"""A newcomer's mistakes get the advice that mends them, and doubts reach the result."""

import re
import shutil
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pandas as pd
import pytest

import pensionsim as ps
from support import ROOT


@pytest.fixture
def county(tmp_path):
    shutil.copytree(ROOT / "examples" / "public_sector", tmp_path, dirs_exist_ok=True)
    return tmp_path / "freeze.toml"


@pytest.mark.parametrize(
    ("key", "advice"),
    [
        ("rates.discount_rate", "did you mean 'interest_rate'"),
        ("plans.db.cola", "did you mean 'indexation'"),
        ("plans.DC.fee", "did you mean 'dc'"),
        ("valuation_date", "did you mean census.valuation_date"),
    ],
)
def test_a_wrong_key_gets_the_right_one(county, key, advice):
    with pytest.raises(ps.InputError, match=advice):
        ps.load(county, {key: 0.01})


def test_a_bare_percentage_is_shown_with_its_remedy(county):
    county.write_text(county.read_text().replace('"12%"', "12%"))
    with pytest.raises(ps.InputError, match="contribution_rate = 12%; put quotes"):
        ps.load(county)
    with pytest.raises(ps.InputError, match="pensionsim inspect"):
        ps.load(county.with_name("staff.csv"))


def test_a_rate_may_be_a_fraction_and_inputs_are_named():
    assert ps.FinalSalary(accrual_rate="1/60").accrual_rate == 1 / 60
    with pytest.raises(ps.InputError, match="accrual_rate"):
        ps.FinalSalary(accrual_rate="1/0")
    with pytest.raises(TypeError, match="Member takes its inputs by keyword: age"):
        ps.Member(40)


def test_every_unknown_column_is_named_at_once():
    staff = pd.DataFrame({"Age": [40], "Date Joined Scheme": ["2001-01-01"], "Base Rate": [5e4]})
    advice = 'columns = { salary = "Base Rate", hire_date = "Date Joined Scheme" }'
    with pytest.raises(ps.InputError, match=re.escape(advice)):
        ps.Census(staff).read()


def test_doubtful_rows_are_noted():
    staff = pd.DataFrame({"Age": [40], "Service": [35], "Pay": [5e4], "Status": ["Left"]})
    assert ps.Census(staff).read().notes == (
        "Service starts before the age of 14 in 1 row.",
        "Every row counts as a member in service, whatever its Status. "
        "To keep only some rows, set where.",
    )
    assert len(ps.Census(staff, where={"status": "Left"}).read().notes) == 1


def test_a_member_of_unknown_sex_is_named_and_may_be_given_one(county):
    whole, staff = ps.load(county).run(), county.with_name("staff.csv")
    staff.write_text(staff.read_text().replace("00007,Schools,F", "00007,Schools,"))
    with pytest.raises(ps.InputError, match=r"census\.sex.*such as '00007'"):
        ps.load(county).run()
    assert ps.load(county, {"census.sex": "female"}).run().summary == whole.summary


def test_a_caution_opens_the_notes_wherever_it_arose(county):
    rows = "".join(f"{age},0.01\n" for age in range(15, 81))
    county.with_name("short.csv").write_text(f"age,rate\n{rows}")
    scenario = ps.load(county, {"mortality.table.file": "short.csv"})
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for executor in (None, None, pool):
            with pytest.warns(ps.AccuracyWarning):
                assert "table ends at age 80" in scenario.run(executor=executor).notes[0]
