"""An input that an exact method does not know is simulated or refused, and never ignored."""

import re

import numpy as np
import pandas as pd
import pytest

import pensionsim as ps
from pensionsim.engines.selection.coverage import MEMBER_IN_SERVICE, Coverage
from pensionsim.inputs.assumptions.annuity import Survivor
from pensionsim.inputs.member import Members
from pensionsim.model.ledgers.account import AccountLedger
from pensionsim.model.ledgers.pension import PensionLedger
from support import ROOT

MEMBER = {"age": 58, "retirement_age": 62, "salary": 50_000, "service": 10}
WORLD = {
    "pay": {"growth": 0.03, "volatility": 0.05},
    "rates": {"interest_rate": 0.03},
    "funds": {"stock": {"drift": 0.06, "volatility": 0.15}},
    "annuity": {"factor": 15},
}
SCORING = {"careful": {"kind": "mean_variance", "variance_penalty": 1e-6}}
CENSUS = pd.DataFrame([MEMBER])


class BonusPension(ps.FinalSalary):
    bonus: float = 0.0


class BonusAccount(ps.DefinedContribution):
    bonus: float = 0.0


class BonusCashBalance(ps.CashBalance):
    bonus: float = 0.0


@pytest.fixture
def ledgers_pay_bonus(monkeypatch):
    """Teach the two ledgers, and nothing else, to raise a benefit by its plan's `bonus`."""
    pension, balance = PensionLedger._topped_up, AccountLedger.balance
    monkeypatch.setattr(
        PensionLedger,
        "_topped_up",
        lambda self, due: pension(self, due) * (1 + getattr(self.rules, "bonus", 0)),
    )
    monkeypatch.setattr(
        AccountLedger,
        "balance",
        lambda self, vested=1.0: balance(self, vested) * (1 + getattr(self.plan, "bonus", 0)),
    )


def figures(bonus, method):
    """Every figure, by analysis, that is proportional to one plan's benefit."""
    plans = {
        "db": BonusPension(accrual_rate=0.02, bonus=bonus),
        "dc": BonusAccount(contribution_rate=0.1, invest={"stock": 1}, bonus=bonus),
        "cb": BonusCashBalance(contribution_rate=0.1, crediting_rate=0.02, bonus=bonus),
    }
    engine = {"method": method, "paths": 4000, "steps_per_year": 1}
    common = {"plans": plans, "assumptions": WORLD, "engine": engine}
    scored = {**common, "preferences": SCORING}

    def compare():
        found = ps.compare(member=MEMBER, **scored)
        columns = [found.plans["mean"], found.plans["sd"][:2], found.plans["market_value"][2:]]
        return [*columns, found.distribution["median"], found.leavers["lump_sum"]]

    def plan_change():
        found = ps.plan_change(member=MEMBER, before="db", after="dc", **scored)
        return [found.by_age.query("plan == 'db' and age > 48")[["accrued", "mean"]]]

    def liability():
        found = ps.liability(member=MEMBER, rebalances_per_year=[], **common)
        names = ["value", "accrued_value", "vested_value"]
        amounts = [found.summary[name] for name in names]
        return [amounts, found.by_age[names[:2]], found.cash_flows["expected"]]

    return {
        "compare": compare,
        "census": lambda: [ps.compare(census=ps.Census(CENSUS), **scored).members["mean"]],
        "explain": lambda: [ps.explain(member=MEMBER, **common).reconciliation["lump_sum"]],
        "adequacy": lambda: [1 / ps.adequacy(member=MEMBER, target=0.5, **scored).adequacy["rate"]],
        "plan_change": plan_change,
        "liability": liability,
    }


@pytest.mark.usefixtures("ledgers_pay_bonus")
@pytest.mark.parametrize("analysis", figures(0.0, "auto"))
def test_a_rule_that_only_the_ledger_knows_changes_every_figure_or_is_refused(analysis):
    for plain, raised in zip(*(figures(b, "auto")[analysis]() for b in (0.0, 1.0)), strict=True):
        # The raised figures are simulated. A spread from 4,000 paths is good to about 1.3%.
        np.testing.assert_allclose(np.array(raised, float), 2 * np.array(plain, float), rtol=0.05)
    with pytest.raises(ps.InputError, match=r'"exact" has no answer for .*cover bonus'):
        figures(1.0, "exact")[analysis]()


class Retiree(ps.Member):
    pension_paid: float = 0.0


class Spouse(Survivor):
    remarriage: float = 0.0


class World(ps.Assumptions):
    weather: float | None = None


LIVES = {**WORLD, "mortality": {"intensity": 0.03}}


@pytest.mark.parametrize(
    ("name", "inputs"),
    [
        ("pension_paid", {"member": Retiree(**MEMBER, pension_paid=1)}),
        ("weather", {"assumptions": World(**WORLD, weather=1)}),
        (
            "remarriage",
            {"assumptions": LIVES | {"annuity": {"survivor": Spouse(share=1, remarriage=1)}}},
        ),
    ],
)
@pytest.mark.parametrize(
    "plan",
    [
        ps.FinalSalary(accrual_rate=0.02),
        ps.DefinedContribution(contribution_rate=0.1, invest={"stock": 1}),
    ],
    ids=["db", "dc"],
)
def test_a_field_added_at_any_depth_is_declined(name, inputs, plan):
    inputs = {"member": MEMBER, "assumptions": WORLD, "plans": {"plan": plan}} | inputs
    with pytest.raises(ps.InputError, match=f"does not cover {name}"):
        ps.compare(**inputs, preferences=SCORING, engine={"method": "exact"})
    with pytest.raises(ps.InputError, match=f"does not cover {name}"):
        ps.explain(**inputs, engine={"method": "exact"})


def test_a_census_column_is_held_against_coverage():
    coverage = Coverage("trial", {ps.Member: MEMBER_IN_SERVICE})
    assert coverage.uncovered(Members.of(ps.Member(**MEMBER))) is None
    assert coverage.uncovered(Members.of(ps.Member(**MEMBER, balance=1))) == "balance"


def test_only_the_dispatcher_reads_the_method():
    reading = re.compile(r'engine\.method\b(?!"| to )|\.method\s*(==|!=|in)\s*\(?"(exact|auto)"')
    sources = (ROOT / "python" / "pensionsim").rglob("*.py")
    assert [path.name for path in sources if reading.search(path.read_text())] == ["dispatcher.py"]
