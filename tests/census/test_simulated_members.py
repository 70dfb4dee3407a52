"""A simulated census: one recording for everyone, and scores that are worked out in the core."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import pensionsim as ps
from pensionsim.engines.dispatch import member_paths
from pensionsim.engines.dispatch.sampled_payoffs import SampledPayoff
from pensionsim.engines.simulation.sample import Sample
from pensionsim.engines.simulation.samples import Samples
from pensionsim.framework import census_runs
from pensionsim.inputs.member import Members

pytestmark = pytest.mark.filterwarnings("ignore::pensionsim.AccuracyWarning")

STAFF = pd.DataFrame(
    {
        "age": [41.3, 57.0, 64.6, 49.99, 53.25, 63.5, 46.1],
        "service": [0.0, 31.5, 2.2, 4.9, 20.0, 11.0, 1.4],
        "salary": [30e3, 95e3, 41e3, 62e3, 50e3, 58e3, 77e3],
        "balance": [500.0, 9e4, 1e3, 2e4, 7e3, 100.0, 4e4],
        "retirement_age": [65, 65, 65, 62.5, 60.25, 66, 65],
    }
)
WORLD = {
    "pay": {"growth": 0.03},
    "career": {"withdrawal": {"from_age": [(20, 0.1), (45, 0.04), (55, 0)]}},
    "rates": {"interest_rate": 0.04},
    "funds": {"stock": {"drift": 0.06, "volatility": 0.15}},
    "annuity": {"factor": 14},
}
DB = {"kind": "final_average", "accrual_rate": 0.015, "average_years": 3}
DC = {"kind": "defined_contribution", "contribution_rate": 0.1, "invest": {"stock": 1}}
GLIDE = {"stock": {"at_age": [(45, 0.9), (65, 0.2)]}}
FIRST_CONTRIBUTIONS = {"plan": "new", "contributions": 20}
TABLE = {"stock": {"returns": [(-0.2, 0.2), (0.05, 0.4), (0.2, 0.4)]}}
VASICEK = {"kind": "vasicek", "short_rate": 0.03, "long_run_rate": 0.04}
VASICEK |= {"mean_reversion": 0.2, "volatility": 0.01}
LIFE = {"annuity": {"payments_per_year": 12}}
LIFE |= {"mortality": {"gompertz_makeham": {"level": 2e-5, "ageing": 1.1}}}
# What each case changes: in the assumptions, the old plan, the new plan and the engine.
CASES = {
    "plain": ({}, {}, {}, {}),
    "caps and vesting": (
        {"pay": {"growth": {"at_service": [(0, 0.06), (20, 0.02)]}, "volatility": 0.05}},
        {"max_pay": 70e3, "max_service": 30, "vesting_years": 5, "member_contribution_rate": 0.04},
        {"max_pay": 60e3, "vesting_years": 3, "fee": 0.005, "timing": "year_start"},
        {},
    ),
    "career average, and a year's pay for leavers": (
        {"career": {"withdrawal": 0.05, "leaver_pay": "extra_year"}},
        {"kind": "career_average", "average_years": None, "pay_revaluation": 0.02},
        {"contribution_rate": {"from_age": [(20, 0.05), (50, 0.12)]}, "invest": GLIDE},
        {"steps_per_year": 3},
    ),
    "job moves and continuous pay": (
        {"pay": {"drift": 0.03, "volatility": 0.08}, "career": {"job_moves": 0.25}},
        {"vesting_years": 2, "max_pay": 80e3, "revaluation": 0.01},
        {"timing": "continuous", "vesting_years": 2},
        {},
    ),
    "schedules of moves and drift": (
        {"pay": {"drift": {"at_age": [(40, 0.04), (60, 0.01)]}}}
        | {"career": {"job_moves": {"from_age": [(20, 0.3), (50, 0.02), (60, 0)]}}},
        {"short_service": "years_worked"},
        {},
        {"steps_per_year": 2},
    ),
    "a table of returns": ({"funds": TABLE}, {}, {"invest": GLIDE}, {}),
    "random rates": (
        {"rates": VASICEK},
        {},
        {"kind": "cash_balance", "invest": None, "crediting_rate": {"par_yield_years": 3}},
        {},
    ),
    "a life annuity": (LIFE, {"indexation": 0.02}, {}, {}),
    "a life annuity under random rates": (LIFE | {"rates": VASICEK}, {}, {}, {}),
    "exits by cause": (
        LIFE | {"career": {"withdrawal": 0.04, "retirement": 0.2, "disability": 0.01}},
        {"eligibility": [{"age": 60, "service": 5}], "on_disability": {}, "vesting_years": 5},
        {},
        {},
    ),
    "random inflation": (
        LIFE
        | {"inflation": {"drift": 0.025, "volatility": 0.01, "persistence": 0.6}}
        | {"pay": {"growth": 0.01, "real": True}},
        {"revaluation": {"cap": 0.03}, "max_pay": 6e4, "max_pay_indexation": "inflation"},
        {},
        {},
    ),
    "sure inflation, with real rates and pay": (
        LIFE
        | {"inflation": {"drift": 0.02, "persistence": 0.7, "last_year": 0.06}}
        | {"rates": {"interest_rate": 0.01, "real": True}, "pay": {"drift": 0.01, "real": True}},
        {"indexation": {"cap": 0.03}, "revaluation": "inflation"},
        {},
        {"steps_per_year": 2},
    ),
    "Euler steps": ({}, {}, {"invest": {"stock": 0.6}}, {"step": "euler", "steps_per_year": 2}),
}


def change(case, staff=STAFF, preference=None, **settings):
    world, old, new, engine = CASES[case]
    plans = {"old": DB | old, "new": DC | new}
    return ps.plan_change(
        {name: {k: v for k, v in plan.items() if v is not None} for name, plan in plans.items()},
        before="old",
        after="new",
        **({"member": staff} if isinstance(staff, dict) else {"census": ps.Census(staff)}),
        assumptions=WORLD | world,
        preferences={"own": preference or ps.Power(risk_aversion=2.5, measure="replacement_ratio")},
        target=0.4,
        engine={"paths": 300, "threads": 1} | engine | settings,
    ).members.select_dtypes(float)


@pytest.mark.parametrize("case", CASES)
def test_one_recording_gives_what_each_members_own_does(case, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(member_paths.MemberPaths, "_one_by_one")
        together = change(case)
    monkeypatch.setattr(member_paths, "_record", lambda *_: iter(()))
    # Rounding leaves a sure amount a spread of 1e-16 of itself, and that an error of its root.
    pd.testing.assert_frame_equal(together, change(case), rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    ("preference", "sampling"),
    [
        (ps.Power(risk_aversion={"at_age": [(45, 0), (50, 1), (60, 4)]}), "random"),
        (ps.Downside(squared_penalty=1e-4, reference=FIRST_CONTRIBUTIONS), "random"),
        (ps.Prospect(curvature=0.88, loss_aversion=2.25, reference=3e5), "random"),
        (ps.Power(risk_aversion=3), "sobol"),
    ],
    ids=lambda given: getattr(given, "kind", given),
)
def test_a_members_bits_do_not_depend_on_company(preference, sampling, monkeypatch):
    def run(staff, **engine):
        return change("caps and vesting", staff, preference, sampling=sampling, **engine)

    whole = run(STAFF)
    alone = run(STAFF.iloc[3].to_dict(), steps_per_year=1)
    shared = whole.columns.intersection(alone.columns)
    np.testing.assert_array_equal(alone[shared], whole[shared][3:4])
    monkeypatch.setattr(census_runs, "SIMULATED_CHUNK", 4)
    monkeypatch.setattr(member_paths, "_STEPS_AT_ONCE", 100)
    np.testing.assert_array_equal(run(STAFF[::-1], threads=2)[::-1], whole)
    monkeypatch.setattr(census_runs, "SIMULATED_CHUNK", 2)
    order = np.argsort(STAFF.retirement_age - STAFF.age).to_numpy()  # the recording grows meanwhile
    np.testing.assert_array_equal(run(STAFF.iloc[order], threads=2), whole.iloc[order])


PREFERENCES = [
    *(ps.Power(risk_aversion=each) for each in (0, 0.4, 0.995, 1, 2, 3.5, 7, 30)),
    ps.Shortfall(penalty=3, reference=1.2),
    ps.Downside(squared_penalty=2, reference=1.2),
    ps.MeanVariance(variance_penalty=0.1),
    ps.Prospect(curvature=0.9, loss_aversion=2, prelec_exponent=0.8, reference=0.5),
    ps.Utility(function=lambda x: -np.exp(-x)),
]


@pytest.mark.parametrize("scrambles", [0, 8])
@pytest.mark.parametrize("preference", PREFERENCES, ids=lambda each: repr(each).split("<")[0])
def test_figures_and_errors_are_those_of_a_plain_search_on_each_member(preference, scrambles):
    rng, member = np.random.default_rng(3), ps.Member(age=40)
    shocks = rng.normal(size=(2, 1, 1048))
    scales = np.array([[0.5], [1.0], [1.3], [3.0]])  # two losers and two winners
    old, new = 0 * scales + np.exp(0.1 * shocks[0]), scales * np.exp(0.3 * shocks[1])
    unit = 0 * scales + np.exp(0.2 * shocks[1] + 0.1 * shocks[0])
    members = Members.of(member).take(np.zeros(4, dtype=int))
    before, after, deposit = (
        SampledPayoff(Samples(x, scrambles), members) for x in (old, new, unit)
    )
    with np.errstate(all="ignore"):
        wanted = before.score(preference)
        found = [after.mean, after.sd, after.tails(None)["p05"], after.score(preference) - wanted]
        found.append(after.top_up(deposit, preference, wanted).lower)
        found = np.array([(each.value, each.error) for each in found])

    def score(values):
        return preference.certainty_equivalent(Sample(values, scrambles=scrambles), member)

    for row in range(4):
        floor = -np.inf if preference.kind == "mean_variance" else 1e-12

        def excess(amount, row=row, floor=floor):
            return score(np.maximum(new[row] + amount * unit[row], floor)) - score(old[row])

        root = brentq(lambda amount: excess(amount).value, -4, 2, xtol=1e-13)
        slope = (excess(root + 1e-6).value - excess(root - 1e-6).value) / 2e-6
        own = Sample(new[row], scrambles=scrambles)
        expected = [own.mean(), own.variance().sqrt(), own.quantile(0.05), excess(0.0)]
        expected.append(excess(root).through(root, 1 / slope))
        assert_allclose(found[:, 0, row], [each.value for each in expected], rtol=1e-8)
        # A root's error is read at the last trial, which is within 0.05% of the answer.
        assert_allclose(found[:, 1, row], [each.error for each in expected], rtol=2e-3)


def test_a_glide_path_needs_no_rates_unless_someone_holds_cash():
    funds = WORLD["funds"] | {"bond": {"drift": 0.03, "volatility": 0.05}}

    def run(bond):
        return ps.compare(
            {"dc": DC | {"invest": GLIDE | {"bond": {"at_age": bond}}}},
            census=ps.Census(STAFF[:3].drop(columns="balance")),
            assumptions={"pay": WORLD["pay"], "funds": funds},
            preferences={"own": ps.Power(risk_aversion=2)},
            engine={"paths": 50},
        )

    assert (run([(45, 0.1), (65, 0.8)]).members["mean"] > 0).all()
    with pytest.raises(ps.InputError, match="rates"):
        run([(45, 0.1), (65, 0.5)])
