"""Rules that are easy to get wrong in a side table, against closed forms. Interest is 0."""

import pandas as pd
import pytest

import pensionsim as ps
from support import row

MEMBER = {"age": 50, "retirement_age": 60, "salary": 60_000, "service": 20}
WORLD = {"pay": {"growth": 0.04}, "rates": {"interest_rate": 0}, "annuity": {"factor": 1}}
DB = {"kind": "final_salary", "accrual_rate": 0.02}
NONE = {"kind": "defined_contribution", "contribution_rate": 0}
MEAN = {"mean": {"kind": "mean_variance", "variance_penalty": 0, "measure": "lump_sum"}}
METHODS = pytest.mark.parametrize("method", ["auto", "simulation"])


def inputs(plans, method, member=MEMBER, **world):
    engine = {"method": method, "paths": 256, "steps_per_year": 1}
    return {"plans": plans, "member": member, "assumptions": WORLD | world, "engine": engine}


def changed(given):
    return ps.plan_change(**given, before="db", after="none", preferences=MEAN)


@METHODS
def test_a_freeze_on_a_birthday_has_that_days_raise_and_a_leaver_has_not(method):
    plans = {"db": DB, "none": NONE}
    given = inputs(plans | {"s": {"kind": "switch", "between": ["db", "none"], "age": 55}}, method)
    today, frozen = 0.02 * 20 * 60_000, 0.02 * 25 * 60_000 * 1.04**5
    compared = ps.compare(**given)
    assert row(compared.plans, plan="s")["mean"] == pytest.approx(frozen)
    assert row(compared.plans, plan="s")["cost_value"] == pytest.approx(frozen - today)
    assert row(compared.leavers, plan="db", age=55)["lump_sum"] == pytest.approx(frozen / 1.04)
    assert row(changed(given).by_age, plan="db", age=55)["accrued"] == pytest.approx(frozen)
    valued = ps.liability(**given, plan="db")
    assert valued.summary["accrued_value"] == pytest.approx(today)
    assert row(valued.by_age, age=50)["accrued_value"] == pytest.approx(today)


@METHODS
def test_a_reduction_by_starting_age_and_an_indexation_of_zero_reach_every_table(method):
    steps = {"from_age": [[0, 0.06], [63, 0.03]]}
    plan = DB | {"normal_retirement_age": 65, "early_reduction": steps, "indexation": 0}
    annuity = {"years": 10, "start_age": 62, "indexation": 0.02}
    given = inputs({"db": plan, "none": NONE}, method, annuity=annuity)
    worth = 10 * (1 - 0.06 - 2 * 0.03)  # of 1 of accrued pension
    whole, today = worth * 0.02 * 30 * 60_000 * 1.04**9, worth * 0.02 * 20 * 60_000

    compared = ps.compare(**given)
    assert row(compared.leavers, plan="db", age=51)["lump_sum"] == pytest.approx(today * 21 / 20)
    assert row(compared.plans, plan="db")["cost_value"] == pytest.approx(whole - today)
    by_age = row(changed(given).by_age, plan="db", age=50)
    assert [by_age["accrued"], by_age["mean"]] == pytest.approx([today, whole])
    valued = ps.liability(**given)
    assert row(valued.by_age, age=55)["value"] == pytest.approx(whole)
    assert valued.cash_flows["expected"].tolist() == pytest.approx([whole / 10] * 10)
    # The target is a pension on the assumed terms, which do increase.
    target = 0.5 * 60_000 * 1.04**9 * (1.02**10 - 1) / 0.02
    solved = ps.adequacy(**given | {"plans": {"db": plan}}, target=0.5).adequacy["rate"][0]
    assert solved == pytest.approx(0.02 * target / whole)


@pytest.mark.parametrize(
    ("rules", "pension"),
    [
        ({"max_service": 10}, 0.02 * 10 * 60_000),
        ({"max_pay": 30_000}, 0.02 * 30 * 30_000),
        ({"normal_retirement_age": 65, "early_reduction": 0.04}, 0.02 * 30 * 60_000 * 0.8),
        ({"min_pension": 45_000}, 45_000),
    ],
)
def test_an_equivalent_contribution_follows_the_named_plan_in_every_analysis(rules, pension):
    match = {"equivalent_to": "db", "employer_replacement_rate": 0}
    given = inputs(
        {"db": DB | rules, "none": NONE | {"contribution_rate": match}}, "auto", pay=None
    )
    balance = pension * 10 / 30  # ten of the thirty years are left to pay for it
    of_one = given | {"member": None, "census": ps.Census(pd.DataFrame([MEMBER]))}
    assert row(ps.compare(**given).plans, plan="none")["mean"] == pytest.approx(balance)
    assert row(ps.compare(**of_one).members, plan="none")["mean"] == pytest.approx(balance)
    assert row(ps.explain(**given).reconciliation, plan="none")["lump_sum"] == pytest.approx(
        balance
    )


@METHODS
def test_a_minimum_pension_reaches_every_figure(method):
    """It is above what has accrued until 55, when level pay has earned 30,000."""
    plans = {"db": DB | {"min_pension": 30_000}, "none": NONE}
    given = inputs(plans, method, pay=None, annuity={"factor": 10})
    pensions = [max(1200 * (age - 30), 30_000) for age in range(50, 61)]
    values = [10 * pension for pension in pensions]

    compared = ps.compare(**given)
    assert compared.leavers.query("plan == 'db'")["lump_sum"].tolist() == pytest.approx(values[1:])
    assert row(compared.plans, plan="db")["cost_value"] == pytest.approx(values[-1] - values[0])
    projection = ps.explain(**given).projection.query("plan == 'db'")
    assert projection["accrued_pension"].tolist() == pytest.approx(pensions[1:])
    change = changed(given)
    assert change.members["makeup"][0] == pytest.approx(values[-1] - values[0])
    by_age = change.by_age.query("plan == 'db' and age >= 50")
    assert by_age["accrued"].tolist() == pytest.approx(values)
    valued = ps.liability(**given)
    assert valued.by_age["accrued_value"].tolist() == pytest.approx(values)
    assert [valued.summary[f"{name}_value"] for name in ("accrued", "vested")] == [values[0]] * 2

    leaving = inputs(plans, "auto", pay=None, annuity={"factor": 10}, career={"withdrawal": 1})
    assert ps.liability(**leaving).summary["value"] == pytest.approx(values[1])
    assert ps.liability(**leaving).summary["pay_elasticity"] == pytest.approx(0)
    unvested = leaving | {"plans": {"db": plans["db"] | {"vesting_years": 25}}}
    assert ps.compare(**unvested).plans["mean"][0] == 0
