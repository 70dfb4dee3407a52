"""The price of pay risk, read from the fund that hedges it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.funds import drift_of, fund_named, leader
from pensionsim.inputs.assumptions.pay import Pay
from pensionsim.model.interest.curves import log_discount
from pensionsim.model.quantities import Quantity, as_array, column


@dataclass(frozen=True, kw_only=True)
class PayRisk:
    """The part of pay risk that a fund spans earns the fund's premium, and the rest earns none.

    Without a fund, no part is spanned.
    """

    assumptions: Assumptions
    volatility: float  # of pay
    fund: str | None = None
    fund_volatility: float = 0.0
    correlation: float = 0.0

    @classmethod
    def of(cls, assumptions: Assumptions, fund: str | None) -> Self:
        """Price pay with the fund named, or else with the only one."""
        funds, pay, key = assumptions.funds, assumptions.pay, "liability.hedge_with"
        for given in ("pay.scenarios", "rates.scenarios"):
            if given in assumptions.scenario_sets:
                problem = "market values need a pricing model, which a set of scenarios is not"
                raise InputError(problem, given)
        if fund is None and len(funds) > 1:
            raise InputError(f"is required; choose from {', '.join(funds)}", key)
        fund = next(iter(funds), None) if fund is None else fund
        volatility = pay.volatility if pay else 0.0
        raises = pay.raises if isinstance(pay, Pay) else None
        if raises:
            rises, chances = np.array(raises).T
            mean = np.average(1 + rises, weights=chances)
            volatility = math.sqrt(np.average(((1 + rises) / mean - 1) ** 2, weights=chances))
        if fund is None:
            return cls(assumptions=assumptions, volatility=volatility)

        fund_volatility = fund_named(funds, fund, key).volatility
        if not fund_volatility:
            raise InputError(
                "must be above 0 for the fund that hedges pay; market values need a pricing "
                "model, which a table or history of returns is not",
                f"funds.{fund}.volatility",
            )
        correlation = funds[leader(funds, fund)].pay_correlation
        if raises and correlation:
            raise InputError(
                f"a table of raises has no market price when pay is correlated with {fund!r}; "
                "give a growth and a volatility",
                "pay.raises",
            )
        return cls(
            assumptions=assumptions,
            volatility=volatility,
            fund=fund,
            fund_volatility=fund_volatility,
            correlation=correlation,
        )

    @property
    def hedge_ratio(self) -> float:
        """The holding in the fund that hedges a unit of value that moves with pay."""
        return self.correlation * self.volatility / self.fund_volatility if self.fund else 0.0

    @property
    def unhedged_volatility(self) -> float:
        """The volatility of pay that the hedge leaves."""
        return self.volatility * math.sqrt(1 - self.correlation**2)

    def excess_return(self, time: Quantity) -> Quantity:
        """Give the log of the fund's expected growth over that of cash, from today to a time."""
        assert self.fund is not None
        growth = time * drift_of(self.assumptions.funds, self.fund)
        return growth + log_discount(self.assumptions, time)

    def premium(self, time: Quantity) -> Quantity:
        """Give what pricing takes off the log of expected pay, from today to a time."""
        return self.excess_return(time) * self.hedge_ratio if self.hedge_ratio else 0.0

    def premiums(self, times: ArrayLike) -> Floats:
        """Give `premium` at each of some times."""
        return as_array(self.premium(column(times)), np.shape(times))
