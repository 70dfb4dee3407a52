"""Inputs that do nothing or are absurd get a warning, and conventions of a life table a note."""

import warnings

import pandas as pd
import pytest

import pensionsim as ps
from pensionsim.framework.definition import checked_inputs
from pensionsim.framework.input_cautions import input_cautions
from pensionsim.running.sections import call_of
from support import ROOT

MEMBER = {"age": 60, "retirement_age": 63, "salary": 50_000, "service": 5}
DB = {"kind": "final_salary", "accrual_rate": 0.02}
DC = {"kind": "defined_contribution", "contribution_rate": 0.1, "invest": {"stock": 1}}
ONCE = {"kind": "defined_contribution", "single_premium": 1000, "invest": {"stock": 1}}
STOCK = {"drift": 0.06, "volatility": 0.15}
WORLD = {"rates": {"interest_rate": 0.03}, "annuity": {"factor": 15}, "funds": {"stock": STOCK}}
MOVING = {"kind": "vasicek", "short_rate": 0.03, "mean_reversion": 0.1}


def compared(plan, member=MEMBER, **world):
    engine = {"paths": 512, "steps_per_year": 1, "method": "simulation"}
    return ps.compare({"p": plan}, member=member, assumptions=WORLD | world, engine=engine)


@pytest.mark.parametrize(
    ("plan", "rule"),
    [
        (DC, {"match": [[0.03, 1]]}),
        (DB, {"normal_retirement_age": 65}),
        (DB, {"retained_on_move": 0.9}),
        (ONCE, {"max_pay": 10}),
        (ONCE, {"opening_deposit_years": 2}),
        (ONCE, {"contribution_multiples": [[0, 0.5], [2, 0.5]]}),
    ],
)
def test_a_rule_that_is_said_to_do_nothing_does_nothing(plan, rule):
    with pytest.warns(ps.AccuracyWarning, match=f"plans.p.{next(iter(rule))} has no effect"):
        result = compared(plan | rule)
    assert "has no effect" in result.notes[0]
    assert result.plans["mean"][0] == compared(plan).plans["mean"][0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"member": MEMBER | {"balance_fund": "stock"}}, "member.balance_fund has no effect"),
        ({"career": {"leaver_pay": "extra_year"}}, "career.leaver_pay has no effect"),
        ({"funds": {"stock": STOCK | {"pay_correlation": 0.5}}}, "stock.pay_correlation has no"),
        ({"rates": MOVING | {"volatility": 0, "price_of_risk": 1}}, "price_of_risk has no effect"),
        ({"rates": MOVING | {"volatility": 0.8}}, 'rates.volatility is 80%.*write "0.8%" or 0.008'),
        ({"pay": {"growth": {"from_age": [[0, 0.03], [61, 0.5]]}}}, "pay.growth is 50%"),
    ],
)
def test_an_idle_or_absurd_assumption_gets_a_warning(changes, words):
    with pytest.warns(ps.AccuracyWarning, match=words):
        compared(DC, **changes)


@pytest.mark.parametrize(
    "path", sorted((ROOT / "python/pensionsim/examples").glob("*.toml")), ids=lambda p: p.stem
)
def test_no_starter_gets_a_caution(path):
    run, arguments = call_of(ps.load(path).data)
    assert list(input_cautions(checked_inputs(run, arguments))) == []


@pytest.mark.parametrize(
    ("terms", "convention"),
    [({}, "spread evenly"), ({"within_year": "woolhouse"}, "Woolhouse")],
)
def test_every_analysis_notes_the_conventions_of_a_life_table(tmp_path, terms, convention):
    rates = pd.DataFrame({"age": range(50, 101), "qx": [0.02] * 50 + [0.5]})
    rates.to_csv(tmp_path / "life.csv", index=False)
    lives = {"mortality": {"table": tmp_path / "life.csv"}}
    world = WORLD | lives | {"annuity": {"payments_per_year": 12, **terms}}
    inputs = {"plans": {"db": DB, "dc": DC}, "assumptions": world}
    census = ps.Census(pd.DataFrame([MEMBER]))
    with warnings.catch_warnings(action="error", category=ps.AccuracyWarning):
        results = [
            ps.annuity(assumptions=world, ages=[63]),
            ps.compare(member=MEMBER, **inputs),
            ps.compare(census=census, **inputs),
            ps.explain(member=MEMBER, **inputs),
            ps.adequacy(member=MEMBER, target=0.5, **inputs),
            ps.plan_change(census=census, before="db", after="dc", **inputs),
            ps.liability(member=MEMBER, **inputs),
            ps.liability(census=census, **inputs),
        ]
    for result in results:
        assert sum("ends at age 100" in note for note in result.notes) == 1, result.analysis
        assert sum(convention in note for note in result.notes) == 1, result.analysis
