"""When a benefit on expected pay is the expected benefit."""

from pensionsim.base.errors import NotCovered
from pensionsim.base.schedule import Schedule
from pensionsim.base.values import given_beyond
from pensionsim.engines.selection.coverage import ANY_CAREER, COMMON, MEMBER_WITH_SAVINGS, Coverage
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.assumptions.funds import Fund
from pensionsim.inputs.assumptions.inflation import Inflation, InflationLink
from pensionsim.inputs.assumptions.pay import Pay
from pensionsim.inputs.assumptions.rates import HullWhite, Rates, Vasicek
from pensionsim.inputs.member import Member
from pensionsim.inputs.plans import Plan
from pensionsim.model.inflation.process import inflation_is_random
from pensionsim.model.salary import pay_is_random

# The rules under which a benefit stays linear in pay. Any other is taken not to be.
LINEAR_RULES = (
    *("accrual_rate", "retained_on_move", "vesting_years", "max_service", "revaluation"),
    *("indexation", "normal_retirement_age", "early_reduction", "member_contribution_rate"),
    *("average_years", "short_service", "pay_revaluation", "multiple", "averaging_rate"),
    *("contribution_rate", "single_premium", "annual_premium", "timing", "invest", "match", "fee"),
    *("contribution_multiples", "opening_deposit_years", "crediting_rate", "payout"),
    *("eligibility", "on_death", "on_disability", "refund_interest"),
)
# The plan itself is run by its ledger, so its rules matter only to linearity.
FORMULA = Coverage(
    "formula",
    {
        **ANY_CAREER,
        **{kind: (*COMMON[kind], "real") for kind in (Rates, HullWhite, Vasicek, Fund)},
        Pay: (*ANY_CAREER[Pay], "real"),
        Assumptions: (*COMMON[Assumptions], "inflation"),
        Inflation: (
            *("rate", "drift", "scenarios", "volatility", "persistence", "last_year"),
            *("pay_correlation", "rate_correlation", "correlations"),
        ),
        InflationLink: ("share", "floor", "cap"),
        Member: (*MEMBER_WITH_SAVINGS, "state_pension", "paid_in"),
    },
)


def nonlinear_rule(plan: Plan, *allowed: str) -> str | None:
    """Name a rule of a single plan that may not be linear in pay, other than those `allowed`."""
    return next(iter(given_beyond(plan, *LINEAR_RULES, *allowed)), None)


def check_covered(plan: Plan, assumptions: Assumptions) -> None:
    """Decline a case in which a ledger on expected pay would not give the expected benefit."""
    FORMULA.require(assumptions)
    check_linear(plan, assumptions)


def check_linear(plan: Plan, assumptions: Assumptions) -> None:
    """Do the same for a driver that follows every exit, and so knows every assumption."""
    career, pay = assumptions.career or Career(), assumptions.pay
    if career.withdrawal and career.leaver_pay != "completed":
        raise NotCovered("the formula method does not cover leaver_pay")
    if isinstance(pay, Pay) and (pay.raises or pay.scenarios) and getattr(plan, "max_pay", None):
        kind = "a table of raises" if pay.raises else "scenarios of pay"
        raise NotCovered(f"the formula method does not cover max_pay with {kind}")
    rule = nonlinear_rule(plan)
    if rule and inflation_is_random(assumptions):
        raise NotCovered(f"the formula method does not cover {rule} with random inflation")
    # A cap on lognormal pay has a formula of its own.
    rule = nonlinear_rule(plan, "max_pay", "max_pay_indexation")
    if rule and (pay_is_random(assumptions) or career.job_moves):
        risk = "job moves" if career.job_moves else "random pay"
        raise NotCovered(f"the formula method does not cover {rule} with {risk}")
    if not career.job_moves:
        return
    retained = getattr(plan, "retained_on_move", None)
    if retained is None:
        raise NotCovered("the formula method covers job moves only with retained_on_move")
    if isinstance(retained, Schedule) or isinstance(career.job_moves, Schedule):
        raise NotCovered("the formula method does not cover job moves that vary with age")
