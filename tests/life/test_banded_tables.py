"""Rates by bands of age and service."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pensionsim as ps
from support import shared


@pytest.fixture
def withdrawal(tmp_path):
    def read(content, **settings):
        (tmp_path / "rates.csv").write_text(content)
        return ps.Career(withdrawal={"file": tmp_path / "rates.csv", **settings}).withdrawal

    return read


def test_florida_workbook():
    career = ps.Career(withdrawal=shared("samples/frs_withdrawal_special_risk_male.xlsx"))
    rates = career.withdrawal.at([27, 50, 58, 24.99, 25], [0, 3, 34, 0.99, 1])
    assert_array_equal(rates, [0.155, 0.055, 0.01, 0.175, 0.09])
    assert pickle.loads(pickle.dumps(career)) == career.replace()


@pytest.mark.parametrize(
    "content",
    [
        "Service,Under 40,40+\n0-4,0.4,0.3\n5+,0.2,0.1\n",
        "Age,0-4,5+,Total\n20-39,40%,20%,30%\n40-64,30%,10%,20%\n",
        "Age,Under 40,40 and over\n0 to 4,0.4,0.3\n5 or more,0.2,0.1\n",
        "Service,Under 40,40+,Remarks\n0-4,0.4,0.3,new hires\n5+,0.2,0.1,\n",
        ",Under 40,40+\n0-5,0.4,0.3\n5-10,0.2,0.1\n",
        "Age,Years of service,Turnover\n<40,<5,0.4\n<40,5+,0.2\n40+,<5,0.3\n40+,5+,0.1\n",
        "age_from,age_to,service_min,service_max,rate\n"
        "18,39,0,4,0.4\n18,39,5,,0.2\n40,,0,4,0.3\n40,,5,,0.1\n",
    ],
)
def test_layouts_of_one_table(withdrawal, content):
    rates = withdrawal(content).at([[15], [39.9], [40], [90]], [0, 4.9, 5, 50])
    assert_array_equal(rates, [[0.4, 0.4, 0.2, 0.2]] * 2 + [[0.3, 0.3, 0.1, 0.1]] * 2)


def test_one_axis_ignores_the_other(withdrawal):
    by_service = withdrawal(
        "Service,Male,Female\n0,0.2,0.3\n1+,0.1,0.15\n", columns={"rate": "Female"}
    )
    assert_array_equal(by_service.at([30, 60], 0), [0.3, 0.3])
    by_age = withdrawal("Age,Average rate\nUnder 30,0.2\n30+,0.1\n")
    assert_array_equal(by_age.at(30, [0, 9]), [0.1, 0.1])


def test_select_and_ultimate_list(withdrawal):
    table = withdrawal("age,service,rate\n0+,0-1,0.3\n<40,2+,0.1\n40+,2+,0.05\n")
    assert_array_equal(table.at([50, 30, 50], [1, 2, 2]), [0.3, 0.1, 0.05])


def test_sample_ages_need_a_rule_for_the_years_between(withdrawal):
    content = "age,rate\n20,0.2\n25,0.1\n"
    with pytest.raises(ps.InputError, match="no rate for age 21; give between"):
        withdrawal(content)
    ages = [20, 21, 24.5, 25, 60]
    assert_allclose(withdrawal(content, between="steps").at(ages, 0), [0.2] * 3 + [0.1] * 2)
    assert_allclose(withdrawal(content, between="linear").at(ages, 0), [0.2, 0.18, 0.12, 0.1, 0.1])


def test_service_too_long_for_the_age_may_be_blank(withdrawal):
    table = withdrawal("Age,0-9,10+\nUnder 25,0.3,\n25+,0.2,0.1\n")
    assert table.at(24, 10) == 0.3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Age,0-9,10+\nUnder 25,0.3,0.2\n25+,0.2,\n", "no rate for age 25 and service 10"),
        ("age,rate\n20-29,0.1\n25-39,0.2\n", "line 3: its band overlaps"),
        (
            "age,rate\n20-29,0.1\n30+,15\n",
            "withdrawal: .*age 30 must be .* at most 1, got 15.*unit",
        ),
        ("age,rate\n20-29,-0.1\n30+,0.1\n", "at least 0"),
        (
            "age,rate\n20-29,0.1\nold,0.1\n40+,0.1\n",
            "line 3, column 'age': must be a number of years",
        ),
        ("age,male,female\n20,0.1,0.2\n21,0.1,0.2\n", "needs a column of rates"),
        (",20-29,30+\n20-29,0.1,0.2\n30+,0.1,0.2\n", "by age or by service"),
    ],
)
def test_bad_tables_are_refused_by_cause(withdrawal, content, message):
    with pytest.raises(ps.InputError, match=message):
        withdrawal(content)


def test_a_changed_file_is_read_and_checked_again(withdrawal):
    table = withdrawal("age,rate\n20+,0.1\n")
    table.file.write_text("age,rate\n20+,0.2\n")
    assert table.at(30, 0) == 0.2
    table.file.write_text("age,rate\n20+,2.0\n")
    with pytest.raises(ps.InputError, match="at most 1"):
        table.at(30, 0)


def test_a_pay_scale_drives_a_final_salary(tmp_path):
    (tmp_path / "scale.csv").write_text("Service,Raise (%)\n0-4,6\n5+,-1\n")

    def pension(growth):
        result = ps.compare(
            {"db": ps.FinalSalary(accrual_rate=0.01)},
            member=ps.Member(age=55, retirement_age=65, salary=100),
            assumptions=ps.Assumptions(pay={"growth": growth}, annuity={"factor": 10}),
        )
        return result.plans["mean"][0]

    written_out = ps.Schedule(from_service=[(0, 0.06), (5, -0.01)])
    assert pension(tmp_path / "scale.csv") == pytest.approx(pension(written_out), rel=1e-12)
    assert not np.isclose(pension(written_out), pension(0.06))
