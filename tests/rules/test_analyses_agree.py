"""Under random combinations of rules, every analysis gives the figure that is found by hand."""

import math
import os
import random

import pandas as pd
import pytest

import by_hand
import pensionsim as ps
from support import row

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # some drawn rules do nothing

SEEDS = range(int(os.environ.get("PENSIONSIM_CASES", "18")))
MEAN = {"mean": {"kind": "mean_variance", "variance_penalty": 0, "measure": "lump_sum"}}


class Draw(random.Random):
    def one(self, *choices):
        return self.choice(choices)

    def some(self, *rules):
        """Keep each group of keys with an even chance."""
        return {key: part for rule in rules if self.random() < 0.5 for key, part in rule.items()}

    def by_age(self, low, high):
        steps = [[age, self.uniform(low, high)] for age in (0, 57, 59, 63)]
        return self.one(self.uniform(low, high), {"from_age": steps})


def draw_world(draw):
    rate = {"interest_rate": draw.uniform(0.01, 0.05)}
    growth = {"growth": draw.by_age(0, 0.08)}
    world = {
        "pay": draw.one(
            growth, growth, growth | {"volatility": 0.05}, {"raises": [[0.0, 0.4], [0.1, 0.6]]}
        ),
        "career": draw.some(
            {"withdrawal": draw.by_age(0.05, 0.3)}, draw.one({}, {"job_moves": 0.3})
        ),
        "funds": {
            "stock": draw.one(
                {"drift": 0.06, "volatility": 0.15}, {"returns": [[-0.1, 0.3], [0.15, 0.7]]}
            )
        },
        "rates": rate,
        "annuity": {"factor": 14},
    }
    if draw.one(True, False):
        terms = {"years": 20} | draw.some({"indexation": 0.02}, {"start_age": 64})
        return world | {"annuity": terms, "mortality": {"intensity": 0.02}}
    moving = {"kind": "hull_white", "mean_reversion": 0.1, "volatility": 0.01}
    return world | {"rates": draw.one(rate, rate, moving | {"curve": {"kind": "flat", **rate}})}


def draw_pension(draw, world, caps):
    formula = draw.one(
        {"kind": "final_salary"},
        {"kind": "final_average", "average_years": draw.randint(1, 6)}
        | draw.some({"short_service": "years_worked"}),
        {"kind": "career_average"} | draw.some({"pay_revaluation": 0.025}),
    )
    graded = {"from_service": [[0, 0.015], [3, 0.025]]}
    rules = draw.some(
        {"vesting_years": draw.one(2, 5, 10)},
        {"max_service": draw.one(4, 11.5)},
        {"revaluation": 0.02},
        {"member_contribution_rate": 0.05},
        {"normal_retirement_age": 65, "early_reduction": draw.by_age(0.02, 0.06)},
        {"indexation": draw.one(0, 0.01)} if "years" in world["annuity"] else {},
        caps,
        caps and {"min_pension": draw.one(2500, 9000)},
    )
    moves = {"retained_on_move": 0.8} if "job_moves" in world["career"] else {}
    return formula | rules | moves | {"accrual_rate": draw.one(0.02, 0.02, 0.02, graded)}


def draw_account(draw, world, caps, whole_years):
    invested = {"kind": "defined_contribution", "invest": {"stock": 1}}
    kinds = [invested, invested, {"kind": "cash_balance", "crediting_rate": 0.03}]
    if "returns" in world["funds"]["stock"] and whole_years:
        terms = {"kind": "participating", "participation": 0.7, "guaranteed_rate": 0.01}
        kinds.append(invested | terms)
    rules = draw.some(
        {"member_contribution_rate": 0.04} | draw.some({"match": [[0.03, 1], [0.05, 0.5]]}),
        {"fee": 0.01},
        {} if "job_moves" in world["career"] else {"vesting_years": draw.one(2, 5, 10)},
        caps,
    )
    paid = {
        "contribution_rate": draw.by_age(0.2, 0.6),
        "timing": draw.one("year_start", "year_end"),
    }
    return draw.one(*kinds) | rules | paid


def add_ways_out(draw, world, plans):
    """Let the member retire early, become disabled, take a refund or leave a death benefit."""
    pension = plans["db"]
    for key in ("normal_retirement_age", "early_reduction", "retained_on_move"):
        pension.pop(key, None)
    early = {"age": 58, "service": 3, "normal_retirement_age": 62, "early_reduction": 0.05}
    pension["eligibility"] = [draw.one({"age": 62}, {"age": 60, "service": 2})]
    pension["eligibility"] += draw.sample([early, {"points": 78}], draw.randint(0, 2))
    pension |= draw.some(
        {"on_disability": {"service": draw.one(0, 4)}},
        {"on_death": {"refund_multiple": 2}},
        {"refund_interest": 0},
    )
    plans["dc"].pop("vesting_years", None)
    plans["both"] = {"kind": "mix", "share": 0.3, "between": ["db", "dc"]}
    world["annuity"].pop("start_age", None)
    world["career"].pop("job_moves", None)
    world["career"] |= draw.some(
        {"retirement": draw.by_age(0.1, 0.4)}, {"disability": 0.1}, {"refund_share": 0.4}
    )


def draw_case(seed):
    """Draw a member, a world and plans. Lognormal risks come only with rules that are linear."""
    draw = Draw(seed)
    world = draw_world(draw)
    age, retires = draw.one(56, 57, 56.25, 57.6), draw.one(60, 60, 59.5)
    member = {"age": age, "retirement_age": retires, "salary": 50_000}
    member["service"] = draw.one(0, 1, 2.5, 9, 20.75)
    caps = {} if "volatility" in world["pay"] else {"max_pay": draw.one(48_000, 53_000)}
    combinations = [{"kind": "mix", "share": 0.3}, {"kind": "switch", "age": draw.one(58, 59)}]
    if caps and "returns" in world["funds"]["stock"]:
        combinations.append({"kind": "greater_of"})
    plans = {
        "db": draw_pension(draw, world, caps),
        "dc": draw_account(draw, world, caps, age % 1 == retires % 1 == 0),
        "both": draw.one(*combinations) | {"between": ["db", "dc"]},
    }
    if "years" in world["annuity"] and draw.one(True, False):
        add_ways_out(draw, world, plans)
    method = draw.one("auto", "auto", "simulation")
    engine = {"method": method, "paths": 8192, "steps_per_year": 1, "seed": seed}
    return {"member": member, "assumptions": world, "plans": plans, "engine": engine}


def assert_close(cells, name, expected):
    """Allow 4.5 standard errors, which a thousand figures all meet 99 times in 100."""
    error = cells.get(f"{name}_error", 0.0)
    allowed = 4.5 * (0.0 if error is None or math.isnan(error) else error) + 1e-8 * expected
    assert cells[name] == pytest.approx(expected, abs=allowed), name


@pytest.mark.parametrize("seed", SEEDS)
def test_every_analysis_gives_the_figure_that_is_found_by_hand(seed):
    case = draw_case(seed)
    means = {name: by_hand.expected_lump_sum(case, name) for name in case["plans"]}
    of_one = {**case, "member": None, "census": ps.Census(pd.DataFrame([case["member"]]))}

    compared, explained = ps.compare(**case), ps.explain(**case)
    listed = ps.compare(**of_one)
    for name, mean in means.items():
        assert_close(row(compared.plans, plan=name), "mean", mean)
        assert_close(row(explained.reconciliation, plan=name), "lump_sum", mean)
        assert_close(row(listed.members, plan=name), "mean", mean)

    frozen = {"kind": "switch", "between": ["db", "dc"], "age": case["member"]["age"]}
    after = by_hand.expected_lump_sum(case | {"plans": case["plans"] | {"new": frozen}}, "new")
    change = {"before": "db", "after": "dc", "preferences": MEAN, "equal_take_home": False}
    pension, world = case["plans"]["db"], case["assumptions"]
    value = by_hand.market_value(case, "db")
    for inputs in (case, of_one):
        changed = ps.plan_change(**inputs, **change)
        assert_close(changed.members.iloc[0], "mean_before", means["db"])
        if "eligibility" not in pension:  # by hand, only a plain plan can be frozen
            assert_close(changed.members.iloc[0], "mean_after", after)
        priced = inputs | {"assumptions": world | {"funds": {}}, "rebalances_per_year": []}
        if "eligibility" in pension:  # only the formula prices every way out
            priced["engine"] = {}
            if "raises" in world["pay"] and pension.keys() & {"max_pay", "min_pension"}:
                with pytest.raises(ps.InputError, match="only the formula covers"):
                    ps.liability(**priced)
                continue
        assert_close(ps.liability(**priced).summary, "value", value)
