"""The moment recursion against closed forms, enumeration and the general simulation."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pensionsim as ps
from pension_core.columns import scatter, sort_into_cohorts
from pension_core.moments import benefit_moments
from pensionsim.base.errors import NotCovered
from pensionsim.engines.resolve.shorthands import resolve
from pensionsim.engines.shortcuts.moments.recursion import moment_outcome
from pensionsim.engines.simulation.projection import simulate
from pensionsim.inputs.study import Study

COIN = [(-0.1, 0.4), (0.2, 0.6)]
THREE = [(-0.3, 0.2), (0.05, 0.5), (0.4, 0.3)]
BY_SERVICE = {"from_service": [(0, 0.2), (3, 0.08), (10, 0.03)]}
WORLD = ps.Assumptions(
    pay={"growth": {"from_age": [(20, 0.06), (45, 0.03), (52, 0.01)]}},
    career={"withdrawal": {"from_age": [(20, 0.12), (52, 0.05)]}},
    rates={"interest_rate": 0.03},
    funds={
        "coin": {"returns": COIN},
        "three": {"returns": THREE, "correlations": {"coin": -0.6}},
        "equity": {"drift": 0.06, "volatility": 0.16},
        "bonds": {"drift": 0.03, "volatility": 0.06, "correlations": {"equity": 0.4}},
    },
    annuity={"factor": 14},
)
WORLDS = {
    "by age": WORLD,
    "by service": WORLD.replace(
        pay={"growth": {"at_service": [(0, 0.08), (15, 0.02)]}}, career={"withdrawal": BY_SERVICE}
    ),
    "extra year": WORLD.replace(career={"withdrawal": 0.1, "leaver_pay": "extra_year"}),
    "lognormal raises": WORLD.replace(pay={"growth": 0.03, "volatility": 0.1}),
    "discrete raises": WORLD.replace(
        pay={"raises": [(-0.05, 0.3), (0.12, 0.7)]}, career={"withdrawal": BY_SERVICE}
    ),
}
RULES = {"accrual_rate": 0.02, "vesting_years": 7, "max_service": 9, "revaluation": 0.02}
PLANS = {
    "final": ps.FinalSalary(**RULES, member_contribution_rate=0.05),
    "average": ps.FinalAverage(
        **RULES, average_years=4, normal_retirement_age=62, early_reduction=0.04
    ),
    "career": ps.CareerAverage(**RULES, pay_revaluation=0.03),
    "open_career": ps.CareerAverage(accrual_rate=0.02, pay_revaluation=0.03),
    "capped": ps.FinalAverage(accrual_rate=0.02, average_years=5, max_pay=58_000),
    "match": ps.DefinedContribution(
        contribution_rate={"from_service": [(0, 0.03), (5, 0.08)]},
        member_contribution_rate=0.04,
        match=[(0.03, 1), (0.05, 0.5)],
        contribution_multiples=[(0, 0.3), (1.5, 0.7)],
        vesting_years=6,
        fee=0.01,
        invest={"three": 1},
    ),
    "glide": ps.DefinedContribution(
        contribution_rate=0.1,
        timing="year_start",
        invest={"equity": {"at_age": [(45, 0.9), (60, 0.2)]}, "bonds": 0.1},
    ),
    "blend": ps.DefinedContribution(
        annual_premium=4_000, timing="year_start", invest={"coin": 0.5, "equity": 0.3}
    ),
    "once": ps.DefinedContribution(single_premium=30_000, vesting_years=8, invest={"bonds": 1}),
    "cash": ps.CashBalance(contribution_rate=0.07, crediting_rate=0.04, max_pay=55_000),
    "hybrid": ps.Mix(between=("average", "match"), share=0.4),
    "accounts": ps.Mix(between=("match", "glide"), share=0.5),
}
SWITCHES = [("average", "match"), ("final", "career"), ("career", "final"), ("hybrid", "glide")]
MEMBERS = {
    "whole": ps.Member(age=48, service=3, retirement_age=60, salary=50_000, other_income=900),
    "fractional": ps.Member(
        age=47.3,
        service=4.6,
        retirement_age=58.5,
        salary=50_000,
        balance=20_000,
        balance_fund="coin",
    ),
    "last months": ps.Member(age=59.2, service=21.5, retirement_age=59.9, salary=70_000),
}


def study_of(member, assumptions, plans, **engine):
    return resolve(Study(member=member, assumptions=assumptions, plans=plans, engine=engine))


@pytest.mark.parametrize(
    ("world", "who", "measure"),
    [
        *itertools.product(WORLDS, MEMBERS, ["replacement_ratio"]),
        *itertools.product(["lognormal raises", "discrete raises"], ["fractional"], ["lump_sum"]),
    ],
)
def test_every_covered_rule_agrees_with_simulation(world, who, measure):
    member, assumptions = MEMBERS[who], WORLDS[world]
    plans = PLANS | {
        f"{old} to {new}": ps.Switch(between=(old, new), age=member.age) for old, new in SWITCHES
    }
    if "raises" in world:
        plans = {name: plan for name, plan in plans.items() if name not in ("capped", "cash")}
    study = study_of(member, assumptions, plans, paths=20_000, steps_per_year=2, threads=1)
    declined = set()
    for name, sample in simulate(study, plans, measure).items():
        try:
            exact = moment_outcome(study, name, measure)
        except NotCovered:
            declined.add(name)
            continue
        for question in ("mean", "variance"):
            want, got = getattr(sample, question)(), getattr(exact, question)().value
            rounding = 1e-12 * sample.mean().value ** (1 if question == "mean" else 2)
            assert abs(got - want.value) <= 4.5 * want.error + rounding, (name, question)
    careers = {"career", "open_career", "final to career"}
    assert declined == ({"blend"} if "raises" in world else careers if "extra" in world else set())


def test_moments_match_an_enumeration_of_every_path(each_target):
    raises, leaving, years = [(0.0, 0.5), (0.1, 0.5)], 0.2, 4
    first = second = 0.0
    for returns, steps, served in itertools.product(
        itertools.product(THREE, repeat=years),
        itertools.product(raises, repeat=years - 1),
        range(1, years + 1),
    ):
        chance = math.prod(each for _, each in returns + steps) * (1 - leaving) ** (served - 1)
        chance *= leaving if served < years else 1
        pay = [100 / 1.05, *(100 * np.cumprod([1, *(1 + rise for rise, _ in steps)]))]
        account = 0.0
        for year, (gain, _) in enumerate(returns):
            account = account * (1 + gain) + 0.1 * pay[year + 1] * (year < served)
        pension = 0.02 * (5 + served) * (pay[served - 1] + pay[served]) / 2
        ratio = (pension + account / 14) / 2 / pay[-1]
        first, second = first + chance * ratio, second + chance * ratio**2

    plans = {
        "db": ps.FinalAverage(accrual_rate=0.02, average_years=2),
        "dc": ps.DefinedContribution(contribution_rate=0.1, invest={"three": 1}),
        "both": ps.Mix(between=("db", "dc"), share=0.5),
    }
    member = ps.Member(age=61, service=5, retirement_age=65, salary=100)
    world = WORLD.replace(pay={"raises": raises}, career={"withdrawal": leaving})
    exact = moment_outcome(study_of(member, world, plans), "both", "replacement_ratio")
    assert_allclose(exact.mean().value, first, rtol=1e-12)
    assert_allclose(exact.variance().value, second - first**2, rtol=1e-10)


def test_correlated_tables_follow_sheppards_formula():
    halves = [(-0.1, 0.5), (0.1, 0.5)]
    funds = {"a": {"returns": halves}, "b": {"returns": halves, "correlations": {"a": 0.7}}}
    plans = {"dc": ps.DefinedContribution(single_premium=1, invest={"a": 0.5, "b": 0.5})}
    member = ps.Member(age=64, retirement_age=65, salary=1)
    exact = moment_outcome(study_of(member, ps.Assumptions(funds=funds), plans), "dc", "lump_sum")
    assert_allclose(exact.variance().value, 0.01 * (1 + 2 * math.asin(0.7) / math.pi) / 2)


@pytest.mark.parametrize(
    ("changes", "plan", "reason"),
    [
        ({"career": {"job_moves": 0.1}}, PLANS["final"], "job_moves"),
        ({"pay": {"drift": 0.0}}, PLANS["final"], "birthdays"),
        ({}, PLANS["glide"].replace(timing="continuous"), "continuous"),
        ({}, PLANS["glide"].replace(opening_deposit_years=1), "opening_deposit_years"),
        ({}, PLANS["blend"].replace(invest={"coin": 1.5}), "borrowing"),
        ({"pay": {"growth": 0, "volatility": 0.1}}, PLANS["capped"], "max_pay"),
        ({}, ps.WeightedAverage(multiple=5, averaging_rate=0.2), "weighted_average"),
    ],
)
def test_what_is_not_covered_is_declined(changes, plan, reason):
    study = study_of(MEMBERS["whole"], WORLD.replace(**changes), {"plan": plan})
    with pytest.raises(NotCovered, match=reason):
        moment_outcome(study, "plan", "lump_sum")


def kernel_inputs(**changes):
    return {
        "sizes": np.array([3]),
        "age": np.full(3, 40.0),
        "first_ends": np.array([41.0]),
        "past_service": np.zeros(3),
        "period_counts": np.array([2]),
        "periods": np.ones((1, 2, 5)),
        "pieces": np.array([[0, np.inf, 0, 0, 1, 0]]),
        "piece_periods": np.tile([1.1, 1, 1, 1], (1, 2, 1, 1)),
        "pairs": np.zeros((1, 3), dtype=np.int64),
        "joint_deposits": np.ones(1),
        "joint_growth": np.full((1, 2, 1), 1.25),
        "extra_year": False,
        "amounts": [(2.0,), (np.array([2.0, 4.0, 6.0]), np.array([[0.5]]), 2.0)],
        "products": np.array([[0, 0, 1, 1], [0, -1, 1, 1], [1, 1, 1, 1]]),
        "sum_count": 2,
        "at_once": 1,
    } | changes


def test_the_kernel_grows_the_first_of_two_deposits(each_target):
    ((means, variances),) = benefit_moments(**kernel_inputs())
    held = np.array([1, 2, 3])
    assert_allclose(means, held * (2.1 + 1))
    assert_allclose(variances, held**2 * (1.25 - 1.1**2))


@pytest.mark.parametrize(
    ("name", "bad"),
    [
        ("sizes", np.array([2])),
        ("sizes", np.array([-1])),
        ("period_counts", np.array([3])),
        ("period_counts", np.array([0])),
        ("pairs", np.array([[0, 1, 0]])),
        ("pairs", np.array([[0, 0, 1]])),
        ("products", np.array([[2, 0, 1, 1]])),
        ("products", np.array([[0, 2, 1, 1]])),
        ("products", np.array([[0, 0, 1, 2]])),
        ("products", np.array([[1, 0, 1, 1], [0, 0, 1, 1]])),
        ("amounts", [(), (np.ones(2),)]),
        ("first_ends", np.ones(2)),
        ("past_service", np.ones(2)),
        ("periods", np.ones((1, 2, 4))),
        ("joint_growth", np.ones((1, 1, 1))),
    ],
)
def test_the_kernel_refuses_what_would_take_it_out_of_bounds(name, bad):
    with pytest.raises(ValueError, match=name):
        list(benefit_moments(**kernel_inputs(**{name: bad})))


def test_sorting_into_cohorts_is_a_stable_sort_by_whole_age_and_kind():
    rng = np.random.default_rng(0)
    ages, kinds = rng.uniform(20, 30, 500), rng.integers(0, 3, 500)
    places, ids, sizes = sort_into_cohorts(ages, 0.0, kinds, 7)
    codes = ages.astype(int) * 3 + kinds
    order, moved = np.argsort(codes, kind="stable"), np.empty(500)
    scatter(ages, places, moved)
    assert np.array_equal(ids, order + 7)
    assert np.array_equal(moved, ages[order])
    assert np.array_equal(sizes, np.unique(codes, return_counts=True)[1])


@pytest.mark.parametrize(
    ("age", "kind"), [(np.nan, 0), (-1.0, 0), (131.0, 0), (40.0, -1), (40.0, 1)]
)
def test_sorting_refuses_what_would_take_it_out_of_bounds(age, kind):
    with pytest.raises(ValueError, match="kind"):
        sort_into_cohorts(np.array([age]), 0.0, np.array([kind]), 0)


@pytest.mark.parametrize("places", [[-1], [1], [0, 0]])
def test_scattering_refuses_what_would_take_it_out_of_bounds(places):
    with pytest.raises(ValueError, match="place"):
        scatter(np.ones(1), np.array(places), np.empty(1))
