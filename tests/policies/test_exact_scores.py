"""Each noise-free lifetime score is held to simulation, and declines what it does not know."""

import pytest

import pensionsim as ps
from pensionsim.base.errors import NotCovered
from pensionsim.engines.dispatch.lifetime import chance_of_ruin, lifetime_score
from pensionsim.engines.policies.scores import exact_score
from pensionsim.engines.resolve.shorthands import resolve
from pensionsim.inputs.study import Study
from policies.cases import BEST, EXACT, HEIRS, INDEXED, LIFE, NEW_HIRE, RETIREE, SAVER, WORLD, pot

SIMULATED = ps.Engine(method="simulation", paths=32_768, steps_per_year=2)
HELD = {"invest": {"equity": {"at_age": [[65, 0.6], [90, 0.2]]}}, "fee": 0.004}
FIXED = {"kind": "fixed", "rate": 0.045} | HELD
DIVISOR = {"kind": "divisor", "interest_rate": 0.02} | HELD
PART = {"annuity": {"share": 0.4, "indexation": "inflation", "load": 0.05}}
CAPPED = {"floor": 0, "cap": 0.03}
OLDER = NEW_HIRE.replace(age=50.4, service=10)
WITH_STATE = OLDER.replace(state_pension=6000)
IN_PLAN = {"balance": 80_000, "balance_plan": "plan"}
DB = ps.FinalSalary(accrual_rate=0.015)
NOMINAL = WORLD.replace(
    inflation=ps.Inflation(drift=0.02, persistence=0.7, last_year=0.06),
    pay=ps.Pay(growth=0.03),
    rates=ps.Rates(interest_rate=0.03),
    funds={
        "equity": ps.Fund(drift=0.07, volatility=0.18),
        "bonds": ps.Fund(drift=0.02, volatility=0.07, correlations={"equity": 0.3}, real=True),
    },
)
RAISES = WORLD.replace(pay=ps.Pay(growth=0.015, volatility=0.06, real=True))
SURE_PRICES = RAISES.replace(inflation=ps.Inflation(rate=0.04))
MOVES = WORLD.replace(career=ps.Career(job_moves=0.2))
GLIDING = SAVER.replace(invest={"equity": {"at_age": [[50, 0.9], [65, 0.2]]}}, fee=0.01)
HEALTHY = LIFE.replace(mortality={"gompertz_makeham": {"level": 1.5e-6, "ageing": 1.124}})

CASES = {
    "level annuity": (pot(INDEXED | {"indexation": 0}), RETIREE, LIFE, WORLD),
    "capped annuity": (SAVER.replace(payout=INDEXED | {"indexation": CAPPED}), OLDER, LIFE, WORLD),
    "rising annuity": (
        GLIDING.replace(payout=INDEXED | {"indexation": 0.02}),
        WITH_STATE,
        HEIRS,
        WORLD,
    ),
    "fixed": (pot(FIXED), RETIREE, HEIRS, WORLD),
    "fixed in cash": (pot(FIXED | {"invest": {}}), RETIREE, HEIRS, WORLD),
    "fixed after saving": (SAVER.replace(payout=FIXED | PART), WITH_STATE, LIFE, RAISES),
    "divisor and annuity": (pot(DIVISOR | PART), RETIREE, HEIRS.replace(risk_aversion=1), WORLD),
    "pool, in good health": (pot(DIVISOR | {"kind": "pooled"}), RETIREE, HEALTHY, WORLD),
    "best": (pot(BEST | {"fee": 0.01}), RETIREE, HEIRS, WORLD),
    "best, yearly": (pot(BEST | {"rebalancing": "yearly"} | PART), RETIREE, LIFE, WORLD),
    "best part": (
        pot(BEST | {"annuity": PART["annuity"] | {"share": "best"}}),
        RETIREE,
        HEIRS,
        WORLD,
    ),
    "best after saving": (SAVER.replace(payout=BEST), WITH_STATE, LIFE, WORLD),
    "best, nominal": (pot(BEST), RETIREE.replace(other_income=5000), LIFE, NOMINAL),
    "balance in the plan": (GLIDING, WITH_STATE.replace(**IN_PLAN), LIFE, WORLD),
    "balance alone": (pot(DIVISOR), RETIREE.replace(age=58), LIFE, WORLD),
    "two funds, nominal": (
        SAVER.replace(invest={"equity": 0.5, "bonds": 0.3}, timing="year_end", payout=FIXED),
        WITH_STATE.replace(other_income=3000),
        LIFE,
        NOMINAL,
    ),
    "raises": (
        GLIDING.replace(
            contribution_rate=None, single_premium=50_000, member_contribution_rate=0.1
        ),
        OLDER,
        LIFE,
        RAISES,
    ),
    "level pension": (DB, WITH_STATE, LIFE, WORLD),
    "capped pension": (DB.replace(indexation=CAPPED), OLDER, LIFE.replace(risk_aversion=1), WORLD),
    "half-linked pension": (DB.replace(indexation={"share": 0.5}), OLDER, LIFE, WORLD),
    "pension with moves": (DB.replace(retained_on_move=0.93), OLDER, LIFE, MOVES),
    "pension on raises": (DB.replace(indexation=CAPPED), WITH_STATE, LIFE, SURE_PRICES),
    "nominal pension": (DB.replace(indexation=0.01), WITH_STATE, LIFE, NOMINAL),
}


def study_of(plan, member, world, engine):
    named = {"plans": {"plan": plan}, "preferences": {"life": LIFE}}
    return resolve(Study(member=member, assumptions=world, engine=engine, **named))


@pytest.mark.parametrize("case", CASES)
def test_simulation_agrees(case):
    plan, member, preference, world = CASES[case]
    exact, simulated = (
        lifetime_score(study_of(plan, member, world, engine), "plan", preference).estimate
        for engine in (SIMULATED.replace(method="exact"), SIMULATED)
    )
    assert exact.error < 2e-4 * exact.value
    allowed = 4 * simulated.error + exact.error + 1e-9 * exact.value
    assert exact.value == pytest.approx(simulated.value, abs=allowed)


def test_simulation_agrees_on_the_chance_of_ruin():
    exact, simulated = (
        chance_of_ruin(study_of(pot(FIXED), RETIREE, WORLD, engine), "plan", HEALTHY).estimate
        for engine in (EXACT, SIMULATED)
    )
    assert exact.error < 1e-4
    assert exact.value == pytest.approx(simulated.value, abs=4 * simulated.error)


@pytest.mark.parametrize(
    ("plan", "member", "changes", "reason"),
    [
        (SAVER, OLDER, {"pay": ps.Pay(drift=0.03)}, "nominal pay"),
        (SAVER, OLDER, {"career": ps.Career(withdrawal=0.05)}, "withdrawal"),
        (SAVER, OLDER.replace(balance=1000), {}, "invested apart"),
        (SAVER.replace(timing="year_end"), OLDER, {}, "random pay"),
        (SAVER.replace(max_pay=45_000), OLDER, {}, "nominal contributions"),
        (SAVER.replace(opening_deposit_years=2), OLDER, {}, "opening_deposit_years"),
        (pot(BEST), RETIREE, {"rates": ps.Rates(short_rate=0.03)}, "nominal rates"),
        (pot(BEST), RETIREE.replace(other_income=900), {}, "other_income"),
        (pot(INDEXED), RETIREE, {"annuity": ps.Annuity(start_age=70)}, "start_age"),
        (DB.replace(indexation=CAPPED), WITH_STATE, {}, "limited increases"),
        (DB.replace(max_pay=45_000), OLDER, {}, "max_pay"),
        (DB, OLDER, {"inflation": WORLD.inflation.replace(pay_correlation=0.3)}, "correlated"),
        (ps.CareerAverage(accrual_rate=0.02), OLDER, {}, "career_average"),
    ],
)
def test_what_is_not_known_is_declined(plan, member, changes, reason):
    with pytest.raises(NotCovered, match=reason):
        exact_score(study_of(plan, member, WORLD.replace(**changes), EXACT), "plan", LIFE)
