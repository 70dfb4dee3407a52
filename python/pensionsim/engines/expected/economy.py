"""The markets of a cash balance account on lanes: today's curve, and nothing random."""

from dataclasses import dataclass

from pensionsim.base.errors import NotCovered
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.model.interest.curves import check_pricing_model, log_discount
from pensionsim.model.ledgers.base import DiscreteLaw, Portfolio
from pensionsim.model.quantities import Quantity, exp
from pensionsim.model.timeline import Period, Step


@dataclass(frozen=True)
class CurveEconomy:
    """An `Economy` in which rates follow today's forward rates, and funds have no meaning."""

    assumptions: Assumptions
    euler = False

    def is_yearly(self, portfolio: Portfolio) -> bool:
        return False

    def growth(self, portfolio: Portfolio, step: Step) -> Quantity:
        return self.period_growth(portfolio, step.period)

    def period_growth(self, portfolio: Portfolio, period: Period) -> Quantity:
        raise NotCovered("the formula method does not cover an account that follows funds")

    def par_yield(self, period: Period, years: int) -> Quantity:
        check_pricing_model(self.assumptions)
        logs = [log_discount(self.assumptions, period.start + term) for term in range(years + 1)]
        bonds = [exp(each - logs[0]) for each in logs[1:]]
        return (1 - bonds[-1]) / sum(bonds)

    def profit_multiple(self, law: DiscreteLaw, period: Period) -> Quantity:
        return sum(multiple * chance for multiple, chance in law)
