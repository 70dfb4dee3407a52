"""Annuities against published values, closed forms, and sums written out payment by payment."""

import math
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

import pensionsim as ps
from pensionsim.inputs.member import SEX_CODES, Members
from pensionsim.model.interest.curves import discount
from pensionsim.model.life.annuities import (
    annuity_factor,
    annuity_factors,
    annuity_payments,
    payments_by_year,
)
from pensionsim.model.life.mortality import survival
from support import ROOT, row, shared

ILLUSTRATIVE = {"gompertz_makeham": {"constant": 0.0007, "level": 5e-5, "ageing": 10**0.04}}
STANDARD = {"gompertz_makeham": {"constant": 0.00022, "level": 2.7e-6, "ageing": 1.124}}
FLAT = {"interest_rate": 0.04}
CURVE = {"curve": {"kind": "svensson", "betas": [0.04, -0.03, 0.02], "taus": [6]}}
RETIRED = {
    "male": lambda age: 0.01 * 1.1 ** (age - 65),
    "female": lambda age: 0.006 * 1.1 ** (age - 65),
}


def working(age):
    return 0.004 * 1.08 ** (age - 65)


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    rows = [f"{age},{RETIRED['male'](age)!r},{RETIRED['female'](age)!r}" for age in range(50, 111)]
    (folder / "retired.csv").write_text("\n".join(["age,male,female", *rows]))
    rows = [f"{age},{working(age)!r}" for age in range(15, 76)]
    (folder / "working.csv").write_text("\n".join(["age,qx", *rows]))
    return {
        "table": folder / "retired.csv",
        "before_retirement": folder / "working.csv",
        "improvement": 0.01,
        "base_year": 2015,
        "valuation_year": 2025,
    }


@cache
def living(sex, today, start, end, retired=True):
    """The chance of living from one age to another on `tables`, year of age by year of age."""
    chance = 1.0
    for age in range(int(start), int(end) + 1):
        rate = RETIRED[sex](age) if retired and age >= 50 else working(age)
        rate = 1.0 if age > 110 else rate * 0.99 ** (10 + age - int(today))
        chance *= (1 - rate * min(end - age, 1)) / (1 - rate * max(start - age, 0))
    return chance


def factor(age, rates=FLAT, mortality=None, **terms):
    assumptions = ps.Assumptions(rates=rates, mortality=mortality, annuity=terms)
    return annuity_factor(assumptions, ps.Member(age=age, retirement_age=age, sex="male"))


def census(ages, retirement_ages, sexes):
    ones = np.ones(len(ages))
    return Members(
        **dict.fromkeys(("id", "salary", "weight"), ones),
        **dict.fromkeys(("service", "balance", "other_income"), 0 * ones),
        age=np.array(ages, float),
        retirement_age=np.array(retirement_ages, float),
        sex_code=np.array([SEX_CODES.index(each) for each in sexes], np.int8),
    )


def test_illustrative_life_table():
    six = {"interest_rate": 0.06}
    assert factor(65, six, ILLUSTRATIVE) == pytest.approx(9.89693, abs=5e-6)
    monthly = factor(60, six, ILLUSTRATIVE, payments_per_year=12, within_year="uniform_deaths")
    assert monthly == pytest.approx(10.68036, abs=5e-6)
    insurance = 1 - 0.06 / 1.06 * factor(30, six, ILLUSTRATIVE)
    assert 1000 * insurance == pytest.approx(102.4835, abs=5e-5)


def test_standard_ultimate_life_table():
    assert factor(65, {"interest_rate": 0.05}, STANDARD) == pytest.approx(13.54979, abs=5e-6)


def test_ssa_table_reproduces_its_own_columns():
    table = {"file": shared("samples/ssa_period_male_2015_2017.csv"), "where": {"Year": 2017}}
    basis = {"interest_rate": 0.023}, {"table": table}
    assert factor(65, *basis) == pytest.approx(14.6344, abs=5e-5)
    monthly = factor(65, *basis, payments_per_year=12, within_year="woolhouse")
    assert 12 * monthly == pytest.approx(170.11, abs=5e-3)


def test_pri_2012_scenario():
    scenario = ps.load(shared("scenarios/annuity.toml"))
    assert_allclose(scenario.run().annuities.factor, [7.43059, 13.35080, 5.46909], atol=1e-5)
    in_2020 = scenario.with_inputs({"mortality.valuation_year": 2020}).run()
    assert 1 - row(in_2020.payments, age=65, year=1).survival == pytest.approx(0.01113564, abs=5e-9)


@pytest.mark.parametrize(
    ("selected", "first_rate"),
    [("today", 0.00206), ("retirement", 0.00206), ("never", 0.00966), (41, None)],
)
def test_selection(selected, first_rate):
    path = shared("samples/soa_t1152_vbt2001_select.csv")
    if first_rate is None:  # the last year of the select period
        lines = path.read_text(encoding="cp1252").splitlines()
        first_rate = float(next(line for line in lines if line.startswith("41,")).split(",")[25])
    assumptions = ps.Assumptions(mortality={"table": path, "selected": selected})
    member = ps.Member(age=50 if selected == "retirement" else 65, retirement_age=65)
    at_65, at_66 = survival(assumptions, Members.of(member), np.array([65, 66]) - member.age)[0]
    assert 1 - at_66 / at_65 == pytest.approx(first_rate, rel=1e-10)


@pytest.mark.parametrize("rates", [FLAT, CURVE], ids=["flat", "curve"])
@pytest.mark.parametrize("seed", range(8))
def test_any_terms_match_a_sum_written_out(tables, rates, seed):
    random = np.random.default_rng(seed)
    age, retirement_age, start_age = random.uniform([30, 55, 50], [75, 68, 70]).tolist()
    count, late = int(random.choice([1, 2, 4])), seed % 2
    guarantee, years = int(random.choice([0, 5])), random.choice([None, 20])
    terms = {
        "timing": "arrears" if late else "advance",
        "payments_per_year": count,
        "start_age": start_age,
        "years": years,
        "guaranteed_years": guarantee,
        "indexation": 0.02,
        "survivor": {"share": 0.6, "younger_by": 9, "chance": 0.8},
    }
    assumptions = ps.Assumptions(rates=rates, mortality=tables, annuity=terms)
    retiring = max(age, retirement_age)
    start, expected = max(retiring, start_age), 0.0
    for number in range(count * (years or 70)):
        time = (number + late) / count
        own = living("male", age, start, start + time)
        spouse = living("female", age - 9, start - 9, start - 9 + time)
        paid = 1 if number < guarantee * count else own + 0.48 * (1 - own) * spouse
        price = discount(assumptions, start + time - age) / discount(assumptions, retiring - age)
        expected += paid * 1.02 ** (number // count) / count * price
    expected *= living("male", age, retiring, start)
    member = ps.Member(age=age, retirement_age=retirement_age, sex="male")
    assert annuity_factor(assumptions, member) == pytest.approx(expected, rel=1e-12)


def test_continuous_annuities_match_adaptive_quadrature(tables):
    def on_table(time):
        return living("male", 66.3, 66.3, 66.3 + time) * (1.01 / 1.04) ** time

    def on_law(time):
        growing = 2.7e-6 * 1.124**66.3 * (1.124**time - 1) / math.log(1.124)
        return math.exp(-0.00022 * time - growing) * (1.01 / 1.04) ** time

    for mortality, flow in ((tables, on_table), (STANDARD, on_law)):
        expected = quad(flow, 0, 40.5, points=np.arange(0.7, 40.5), limit=200)[0]
        found = factor(66.3, FLAT, mortality, timing="continuous", years=40.5, indexation=0.01)
        assert found == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("timing", "less"), [("advance", 11 / 24), ("arrears", 13 / 24), ("continuous", 0.5)]
)
def test_woolhouse_rule(tables, timing, less):
    terms = {"timing": timing, "payments_per_year": 1 if timing == "continuous" else 12}
    rule = {**terms, "within_year": "woolhouse"}
    assert factor(65, FLAT, tables, **rule) == pytest.approx(factor(65, FLAT, tables) - less)
    certain_and_deferred = factor(65, years=10, **terms) + factor(
        65, FLAT, tables, start_age=75, **rule
    )
    assert factor(65, FLAT, tables, guaranteed_years=10, **rule) == pytest.approx(
        certain_and_deferred
    )


@pytest.mark.parametrize("years", [None, 30])
@pytest.mark.parametrize(("timing", "count"), [("advance", 12), ("arrears", 4), ("continuous", 1)])
def test_the_closed_form_is_the_value_of_the_payments(timing, count, years):
    terms = {"timing": timing, "payments_per_year": count, "years": years}
    assumptions = ps.Assumptions(rates=FLAT, mortality={"intensity": 0.03}, annuity=terms)
    member = ps.Member(age=40, retirement_age=65)
    times, amounts = annuity_payments(assumptions, member, 0.02)
    assert annuity_factor(assumptions, member, 0.02) == pytest.approx(
        amounts @ 1.04**-times, rel=1e-12
    )


def test_scaling_and_set_back(tables):
    plain = {"table": tables["table"]}
    for mortality in (plain, STANDARD):
        set_back = factor(68, FLAT, {**mortality, "set_back": {"male": 3}})
        assert set_back == pytest.approx(factor(65, FLAT, mortality), rel=1e-13)
    scaled = factor(65, FLAT, {**plain, "scaling": "60%"})
    women = {"table": {"file": tables["table"], "columns": {"rate": "female"}}}
    assert scaled == pytest.approx(factor(65, FLAT, women), rel=1e-13)


def test_a_law_can_be_improved():
    years = {"base_year": 2020, "valuation_year": 2020}
    unchanged = factor(65, FLAT, {**STANDARD, **years, "improvement": 0.0})
    assert unchanged == pytest.approx(factor(65, FLAT, STANDARD), rel=1e-13)
    assert factor(65, FLAT, {**STANDARD, **years, "improvement": 0.01}) > unchanged + 0.1


def test_survival_splices_the_tables_at_retirement(tables):
    members = census([40.5, 70.25, 30], [60.25, 65, np.nan], ["female", "male", "male"])
    found = survival(ps.Assumptions(mortality=tables), members, [0, 10, 30])
    to_retire = living("female", 40.5, 40.5, 60.25, False)
    expected = [
        [
            1,
            living("female", 40.5, 40.5, 50.5, False),
            to_retire * living("female", 40.5, 60.25, 70.5),
        ],
        [1, living("male", 70.25, 70.25, 80.25), living("male", 70.25, 70.25, 100.25)],
        [1, living("male", 30, 30, 40, False), living("male", 30, 30, 60, False)],
    ]
    assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize("rates", [FLAT, CURVE], ids=["flat", "curve"])
@pytest.mark.parametrize(
    "terms",
    [
        {"payments_per_year": 12, "survivor": {"share": 0.5, "younger_by": 3}},
        {"timing": "arrears", "start_age": 63.3, "guaranteed_years": 5},
    ],
)
def test_a_census_agrees_with_its_members_however_it_is_cut(tables, rates, terms):
    random = np.random.default_rng(3)
    retirement_ages = random.choice([60, 65, 66.5, 61.234, 67.89], 40)
    members = census(random.uniform(20, 108, 40), retirement_ages, ["male", "female"] * 20)
    assumptions = ps.Assumptions(rates=rates, mortality=tables, annuity=terms)
    factors = annuity_factors(assumptions, members)
    by_year = payments_by_year(assumptions, members)
    singly = [members.member(at) for at in range(40)]
    assert_allclose(factors, [annuity_factor(assumptions, each) for each in singly], rtol=1e-8)
    totals = [annuity_payments(assumptions, each)[1].sum() for each in singly]
    assert_allclose(by_year.sum(axis=1), totals, rtol=1e-8)
    parts = [
        annuity_factors(assumptions, members.take(slice(at, at + 7))) for at in range(0, 40, 7)
    ]
    assert_array_equal(np.concatenate(parts), factors)


def test_payments_fall_in_the_year_that_they_pay_for():
    terms = {"timing": "arrears", "payments_per_year": 4, "years": 2, "start_age": 65.5}
    members = census([40], [65], [None])
    by_year = payments_by_year(ps.Assumptions(annuity=terms), members, 0.1)
    assert_allclose(by_year, [[0.5, 0.5 + 0.55, 0.55]])
    assert payments_by_year(ps.Assumptions(annuity={"factor": 10}), members) is None


@pytest.mark.parametrize("speed", [0.0, 0.03, 0.3, 5.0])
def test_condensed_payments_keep_their_value_on_every_path(tables, speed):
    terms = {"payments_per_year": 12}
    member = ps.Member(age=40, retirement_age=65, sex="female")
    certain = ps.Assumptions(rates=CURVE, mortality=tables, annuity=terms)
    rates = {"kind": "hull_white", "mean_reversion": speed, "volatility": 0.01, **CURVE}
    short, full = (
        annuity_payments(each, member) for each in (certain.replace(rates=rates), certain)
    )
    assert len(short[0]) <= 12 < len(full[0])

    def value(times, amounts, deviation):
        reach = -np.expm1(-speed * times) / speed if speed else times
        return amounts @ (
            discount(certain, 25 + times) * np.exp(-deviation * reach - 5e-4 * reach**2)
        )

    for deviation in (-0.15, 0.0, 0.15):
        assert value(*short, deviation) == pytest.approx(value(*full, deviation), rel=1e-11)


def test_the_analysis_reports_each_sex_and_reconciles(tables):
    terms = {"start_age": 65, "payments_per_year": 4}
    assumptions = ps.Assumptions(rates=CURVE, mortality=tables, annuity=terms)
    result = ps.annuity([50.5, 70], assumptions=assumptions)
    sums = result.payments.groupby(["sex", "age"], sort=False).present_value.sum()
    assert_allclose(sums, result.annuities.factor, rtol=1e-13)
    deferred = row(result.annuities, age=50.5, sex="female")
    reaches = living("female", 50.5, 50.5, 65, False)
    at_65 = annuity_factor(assumptions, ps.Member(age=50.5, retirement_age=65, sex="female"))
    assert deferred.factor == pytest.approx(reaches * at_65 * discount(assumptions, 14.5))
    expectancy = 0.5 + sum(living("female", 50.5, 65, age) for age in range(66, 112))
    assert deferred.life_expectancy == pytest.approx(expectancy)
    assert "all who reach 111" in " ".join(result.notes)
    assert ps.Scenario(result.inputs).run().annuities.equals(result.annuities)


def test_inputs_that_drop_out_are_accepted():
    idle = {"selected": "never", "base_year": 2012, "valuation_year": 2026}
    assert factor(65, FLAT, STANDARD | idle) == factor(65, FLAT, STANDARD)


def test_the_starter_scenario_runs():
    result = ps.load(ROOT / "python/pensionsim/examples/annuity.toml").run()
    assert len(result.annuities) == 6


def test_a_table_that_ends_early_draws_a_warning(tables):
    with pytest.warns(ps.AccuracyWarning, match="belongs in before_retirement"):
        found = factor(75, FLAT, {"table": tables["before_retirement"]})
    assert found == pytest.approx(1 + (1 - working(75)) / 1.04)


def test_a_changed_table_changes_the_factor(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("age,qx\n65,0.5\n66,1\n")
    assumptions = ps.Assumptions(rates={"short_rate": 0}, mortality={"table": path}, annuity={})
    member = ps.Member(age=65, retirement_age=65)
    assert annuity_factor(assumptions, member) == 1.5
    path.write_text("age,qx\n65,0.2\n66,1\n")
    assert annuity_factor(assumptions, member) == 1.8


@pytest.mark.parametrize(
    ("age", "mortality", "terms", "message"),
    [
        (65, None, {}, "mortality: is required for a pension paid for life"),
        (65, {"intensity": 0.01}, {"indexation": 0.06}, "annuity.years: is required"),
        (65, {"intensity": 0.01, "set_back": 1}, {}, "set_back: needs a table"),
        (65, {**STANDARD, "improvement": 0.01}, {}, "base_year: is required"),
        (65, {"intensity": {"female": 0.01}}, {}, "mortality.intensity.male: is required"),
        (65, STANDARD, {"factor": 10, "years": 5}, "give factor or years"),
        (65, STANDARD, {"timing": "continuous", "payments_per_year": 12}, "does not apply"),
        (65, STANDARD, {"years": 2.5}, "whole number of payments"),
        (65, STANDARD, {"years": 2, "guaranteed_years": 5}, "at most years"),
        (45, "table", {}, "mortality.table: starts at age 50, but age 45"),
        (112, "table", {}, "nobody lives to 112"),
        (111, "table", {"timing": "arrears"}, "nobody lives to the first payment"),
    ],
)
def test_refusals(tables, age, mortality, terms, message):
    with pytest.raises(ps.InputError, match=message):
        factor(
            age, FLAT, {"table": tables["table"]} if mortality == "table" else mortality, **terms
        )


def test_a_member_needs_a_sex_if_the_table_has_two(tables):
    assumptions = ps.Assumptions(rates=FLAT, mortality=tables, annuity={})
    with pytest.raises(ps.InputError, match=r"member\.sex: is required"):
        annuity_factor(assumptions, ps.Member(age=65, retirement_age=65))


def test_a_stated_factor_cannot_be_indexed():
    with pytest.raises(ps.InputError, match=r"annuity\.factor: .*indexation"):
        annuity_factor(ps.Assumptions(annuity={"factor": 10}), ps.Member(age=40), 0.02)
