"""What plans are worth at market prices, and the terms that come from those prices."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

from pensionsim.base.errors import InputError, NotCovered
from pensionsim.engines.selection.dispatcher import exact_or_simulated
from pensionsim.engines.shortcuts.premiums import AccountPlan, same_premiums
from pensionsim.engines.shortcuts.rate_grid import RateGrid
from pensionsim.engines.simulation.projection import project, projection_of
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.member import Member, years_to_retirement
from pensionsim.inputs.plans import Plan
from pensionsim.inputs.plans.accounts import Account, CashBalance, Participating
from pensionsim.inputs.study import Study
from pensionsim.model.interest.curves import check_pricing_model, spot_rate
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.roots import find_roots, root_estimate

# A term belongs to the plan, so it does not change with the seed or the paths of a run.
_FAIR_ENGINE = Engine.model_construct(sampling="sobol", paths=16_384)
_FAIR_STEPS = 4  # a year, where it is simulated; their bias is well inside the sampling error
_RANGES = {"guaranteed_rate": (-1.0, 0.99), "participation": (0.0, 2.0)}
_ROUNDING = 1e-11


class NoFairTerm(InputError):
    """No value of a "fair" term makes the benefit worth the premiums.

    An analysis that catches this reports `problem`, a whole sentence, as its answer.
    """


@dataclass(frozen=True)
class MarketValue:
    """Today's price of a plan's benefit and, if it is an account, of its premiums."""

    benefit: Estimate
    premiums: Estimate | None
    method: str


def market_value(study: Study, name: str) -> MarketValue:
    """Price a plan of a resolved study."""
    plan = study.plans[name]

    def on_grid() -> MarketValue:
        if not isinstance(plan, Account):
            raise NotCovered("the rate grid method covers only accounts")
        return _on_grid(study, plan)(plan)

    what = f"the market value of {name!r}"
    return exact_or_simulated(study.engine, what, on_grid, lambda _: _simulated(study, plan))


def _on_grid(study: Study, plan: AccountPlan) -> Callable[[AccountPlan], MarketValue]:
    check_pricing_model(study.assumptions)
    grid = RateGrid(study, plan)
    coarse = None if grid.is_smooth else RateGrid(study, plan, fineness=0.4)

    def price(plan: AccountPlan) -> MarketValue:
        value = grid.value(plan)
        if not math.isfinite(value):
            raise InputError("the market value overflows; check the volatilities and the horizon")
        error = _ROUNDING * value + (abs(coarse.value(plan) - value) if coarse else 0.0)
        return MarketValue(Estimate(value, bound=error), Estimate(grid.premiums), "rate grid")

    return price


def _simulated(study: Study, plan: Plan) -> MarketValue:
    projection = projection_of(study, pricing=True)
    plans = [plan, same_premiums(plan)] if isinstance(plan, Account) else [plan]
    benefits = [projection.open(each) for each in plans]
    cash = projection.hold(1.0, {})
    project([projection])
    shocks = projection.markets.shocks
    rows = shocks.run([benefit.lump_sum() / cash.lump_sum() for benefit in benefits])
    benefit, *premiums = (shocks.sample(row).mean() for row in rows)
    return MarketValue(benefit, premiums[0] if premiums else None, "simulation")


def at_market(
    name: str, plan: CashBalance | Participating, member: Member, assumptions: Assumptions
) -> CashBalance | Participating:
    """Replace the plan's "fair" or "spot" term by its number, or raise `NoFairTerm`."""
    if isinstance(plan, CashBalance):
        if plan.crediting_rate != "spot":
            return plan
        rate = spot_rate(assumptions, years_to_retirement(member))
        return plan.model_copy(update={"crediting_rate": rate})
    term = fair_term(plan)
    if term is None:
        return plan
    return plan.model_copy(update={term: fair_value(name, plan, member, assumptions).value})


def fair_term(plan: Plan) -> str | None:
    """Name the term that a plan leaves to be solved, if there is one."""
    return next((term for term in _RANGES if getattr(plan, term, None) == "fair"), None)


@lru_cache(maxsize=256)
def fair_value(
    name: str, plan: Participating, member: Member, assumptions: Assumptions
) -> Estimate:
    """Find the value of the plan's "fair" term at which the benefit is worth the premiums."""
    term = fair_term(plan)
    assert term is not None
    study = Study(member=member, assumptions=assumptions, plans={name: plan}, engine=_FAIR_ENGINE)
    try:
        price = _on_grid(study, plan)
    except NotCovered:
        study = study.replace(engine=_FAIR_ENGINE.replace(steps_per_year=_FAIR_STEPS))

        def price(plan: AccountPlan) -> MarketValue:
            return _simulated(study, plan)

    def refusal(reason: str) -> NoFairTerm:
        return NoFairTerm(f"No {term} makes {name} fair: {reason}.", f"plans.{name}.{term}")

    @cache
    def excess(value: float) -> Estimate:
        """Give the benefit's worth over the premiums', less 1."""
        worth = price(plan.model_copy(update={term: value}))
        if worth.premiums is None or worth.premiums.value <= 0:
            raise refusal("nothing is paid in")
        return worth.benefit / worth.premiums - 1.0

    low, high = _RANGES[term]
    if term == "guaranteed_rate":
        root = _rising_root(excess, spot_rate(assumptions, years_to_retirement(member)), low, high)
    else:
        roots = find_roots(lambda value: _signed(excess(value)), low, high, points=5)
        root = roots.found[-1].value if roots.found else None
    if root is not None:
        return root_estimate(excess, root, max(root - 0.1, low), min(root + 0.1, high))
    if _signed(excess(high)) < 0:
        end, case = high, f"at {high:.0%} the benefit is worth only"
    else:
        what = "guarantee" if term == "guaranteed_rate" else "participation"
        end, case = low, f"with no {what} at all the benefit is worth"
    raise refusal(f"even {case} {1 + excess(end).value:.2%} of the premiums")


def _signed(excess: Estimate) -> float:
    return excess.value if abs(excess.value) > 1e-14 else 0.0


def _rising_root(
    excess: Callable[[float], Estimate], start: float, low: float, high: float
) -> float | None:
    """Step outwards from `start` to the root of a rising function, which may be flat at `low`."""
    from scipy.optimize import brentq

    least = excess(low)
    if least.value >= -2 * least.error:
        return None
    left = right = min(start, high)
    step = 0.02
    while excess(left).value > 0:
        left, right, step = max(left - step, low), left, 2 * step
    while excess(right).value <= 0:
        if right == high:
            return None
        left, right, step = right, min(right + step, high), 2 * step
    return brentq(lambda value: excess(value).value, left, right, xtol=1e-11 + least.error / 100)
