"""Reforms of benefits: each is held to a plan without a reform, or to a sum by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support import row

AS_ASSUMED = {"funds.portfolio": {"scenarios": [[0.065] * 20]}}
TWIN = {
    "kind": "final_average",
    "accrual_rate": 0.018,
    "average_years": 3,
    "indexation": 0.02,
    "member_contribution_rate": 0.06,
}


def statements(small_plan, changes, policies, **funding):
    rows = small_plan(AS_ASSUMED | changes, policies=policies, path=0, **funding).statement
    return [rows[rows.policy == name].reset_index(drop=True) for name in policies]


@pytest.mark.parametrize("method", ["entry_age", "projected_unit", "unit_credit"])
def test_a_linked_move_to_the_same_terms_changes_nothing(small_plan, method):
    # Refunds are left out, since projected unit credit spreads one plan's evenly over service.
    changes = {"plans.twin": TWIN, "plans.db.vesting_years": 0, "plans.db.on_death": None}
    policies = {"same": {}, "moved": {"future_plan": "twin", "past_service": "linked"}}
    same, moved = statements(small_plan, changes, policies, method=method)
    for name in ("accrued_liability", "normal_cost", "pensions", "payroll", "employer_rate"):
        assert_allclose(moved[name], same[name], rtol=1e-9, err_msg=name)


def test_a_freeze_leaves_only_the_accrued_pension_and_pays_the_accounts(small_plan):
    one = [{"status": "active", "age": 60, "service": 20, "salary": 50_000}]
    changes = {
        "census.data": one,
        "census.retirement_age": 63,
        "career": {},
        "pay.growth": 0,
        "mortality": {"intensity": 0.05},
    }
    (frozen,) = statements(small_plan, changes, {"dc": {"future_plan": "dc"}}, entrants="none")
    assert (frozen.normal_cost == 0).all()
    assert (frozen.member_contributions == 0).all()
    alive = np.exp(-0.05 * np.arange(4))
    assert_allclose(frozen.account_contributions[:3], 0.07 * 50_000 * alive[:3], rtol=1e-12)
    assert frozen.pensions[3] == pytest.approx(0.018 * 20 * 50_000 * alive[3], rel=0.03)
    assert frozen.pensions[4] / frozen.pensions[3] == pytest.approx(1.02 * np.exp(-0.05))


def test_entrants_in_dc_close_the_fund_and_cost_their_rate(small_plan):
    policies = {"db": {}, "closed": {"entrants": "none"}, "dc": {"entrants": {"plan": "dc"}}}
    db, closed, dc = statements(small_plan, {}, policies, expenses=0)
    assert_allclose(dc.payroll, db.payroll, rtol=1e-12)
    assert_allclose(dc.accrued_liability, closed.accrued_liability, rtol=1e-12)
    assert_allclose(dc.account_contributions, 0.07 * (dc.payroll - closed.payroll), atol=1e-6)
    total = closed.employer_contributions + dc.account_contributions
    assert_allclose(dc.employer_contributions, total, rtol=1e-9)


def test_forfeitures_come_off_the_cost_of_accounts(small_plan):
    changes = {"plans.dc.vesting_years": 3, "plans.dc.timing": "year_end", "career.withdrawal": 0.2}
    changes["mortality"] = {"intensity": 1e-9}
    policies = {"closed": {"entrants": "none"}, "dc": {"entrants": {"plan": "dc"}}}
    closed, dc = statements(small_plan, changes, policies)
    pay = dc.payroll[1] - closed.payroll[1]
    assert dc.account_contributions[1] == pytest.approx(0.07 * pay * (1 - 0.2), rel=1e-6)


def test_a_mix_and_a_cash_balance_plan_for_entrants(small_plan):
    changes = {
        "plans.mix": {"kind": "mix", "between": ["db", "dc"], "share": 0.25},
        "plans.cash": {"kind": "cash_balance", "contribution_rate": 0.1, "crediting_rate": 0.04},
        "plans.cash.eligibility": [{"age": 60}],
    }
    policies = {name: {"entrants": {"plan": name}} for name in ("db", "dc", "mix", "cash")}
    db, dc, mix, cash = statements(small_plan, changes, policies)
    for name in ("accrued_liability", "account_contributions", "payroll", "employer_rate"):
        assert_allclose(mix[name], 0.25 * db[name] + 0.75 * dc[name], rtol=1e-9, err_msg=name)
    assert not cash.account_contributions.any()
    assert (cash.accrued_liability[2:] > dc.accrued_liability[2:]).all()
    assert_allclose(cash.funded_ratio[10:], 1, rtol=1e-10)


def test_sharing_moves_cost_to_members_and_leaves_the_fund_alone(small_plan):
    policies = {"own": {}, "shared": {"cost_sharing": {"share": 0.5, "from_rate": 0.1}}}
    own, shared = statements(small_plan, {}, policies)
    assert_allclose(shared.assets, own.assets, rtol=1e-12)
    assert_allclose(shared.employer_rate[:10], (own.employer_rate[:10] + 0.1) / 2, rtol=1e-12)
    both = [each.employer_contributions + each.member_contributions for each in (own, shared)]
    assert_allclose(*both, rtol=1e-12)


def test_a_change_on_common_paths_has_a_smaller_error_than_either_cost(small_plan):
    risks = small_plan(policies={"a": {}, "b": {"amortisation_years": 12}}).risks
    first, second = row(risks, policy="a"), row(risks, policy="b")
    assert second.cost_change == pytest.approx(second.cost / first.cost - 1)
    assert 0 < second.cost_change_error < 0.3 * first.cost_error / first.cost
