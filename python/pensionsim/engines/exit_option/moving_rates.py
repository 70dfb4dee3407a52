"""A fully subscribed scheme under Vasicek rates: its terms as functions of the short rate.

Each term is a repeated integral of bond prices. It is worked out at a few rates that span where the
paths go, and its logarithm is interpolated by a polynomial, which is cheap on every path.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from pension_core.paths import exp, maximum, minimum
from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions.rates import Vasicek
from pensionsim.inputs.plans.scheme import Scheme
from pensionsim.model.interest.reversion import duration, integral_variance
from pensionsim.model.quantities import Quantity

_PLACES = chebyshev.chebpts1(7)
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_PLACES, len(_PLACES) - 1))
_DEVIATIONS = 5.5  # of the rate, on each side; beyond them the terms are held flat
_MAX_LOG_PRICE = 25.0


class MovingTerms:
    """Prices per unit of wage. Methods take a short rate by its `place`."""

    def __init__(self, scheme: Scheme, rates: Vasicek) -> None:
        from scipy.interpolate import CubicSpline

        self.scheme, self.rates = scheme, rates
        self.level = rates.short_rate if rates.long_run_rate is None else rates.long_run_rate
        speed = rates.mean_reversion
        deviation = rates.volatility * math.sqrt(duration(2 * speed, scheme.lifetime))
        self._middle = (rates.short_rate + self.level) / 2
        self._reach = abs(self.level - self._middle) + _DEVIATIONS * deviation + 1e-4

        terms = np.linspace(0, 1, 400) ** 2 * (scheme.lifetime + scheme.working_years)
        durations = np.array([[duration(speed, term)] for term in terms])
        variances = np.array([[integral_variance(speed, term)] for term in terms])
        excess = self._middle + self._reach * _PLACES - self.level
        logs = (
            rates.volatility**2 * variances / 2 - self.level * terms[:, None] - durations * excess
        )
        if np.abs(logs[terms <= scheme.lifetime]).max() > _MAX_LOG_PRICE:
            raise InputError(
                "stray so far that long bonds have absurd prices; lower the volatility or raise "
                "the mean_reversion",
                "rates",
            )
        bonds = CubicSpline(terms, np.exp(logs))
        self._once, twice, self._thrice = (bonds.antiderivative(times) for times in (1, 2, 3))
        falls = CubicSpline(terms, durations * np.exp(logs)).antiderivative(3)

        liabilities = self._over_cohorts(self._thrice)
        self._liabilities = _fitted(np.log(liabilities))
        self._accrual = _fitted(np.log(self._over_cohorts(twice)))
        self._volatility = _fitted(rates.volatility * self._over_cohorts(falls) / liabilities)

    def expected_rate(self, years: float) -> float:
        """Give the mean short rate after some years."""
        left = math.exp(-self.rates.mean_reversion * years)
        return self.level + (self.rates.short_rate - self.level) * left

    def place(self, rate: Quantity) -> Quantity:
        """Put a short rate on the scale of the polynomials."""
        return minimum(maximum((rate - self._middle) * (1 / self._reach), -1.0), 1.0)

    def liabilities(self, place: Quantity) -> Quantity:
        """Give the value of all members' rights."""
        return exp(_evaluate(self._liabilities, place))

    def liability_volatility(self, place: Quantity) -> Quantity:
        """Give the share by which liabilities fall for a unit shock to the rate."""
        return _evaluate(self._volatility, place)

    def pension_price(self, service: float, place: Quantity) -> Quantity:
        """Give a worker's price of a pension of 1 a year from retirement."""
        start, end = self._once(
            np.subtract([self.scheme.working_years, self.scheme.lifetime], service)
        )
        return exp(_evaluate(_fitted(np.log(end - start)), place))

    def fair_contribution_rate(self, place: Quantity) -> Quantity:
        """Give the level rate that pays for a member's own pension."""
        years = self.scheme.working_years
        wages = exp(_evaluate(_fitted(np.log(self._once(years))), place))
        return self.pension_price(0, place) * (self.scheme.accrual_rate * years) / wages

    def contribution(self, place: Quantity, funding: Quantity) -> Quantity:
        """Give the contribution rate, by the same rule as under a flat rate."""
        scheme = self.scheme
        recovery = (
            self.liabilities(place) * (scheme.target_funding - funding) * scheme.recovery_speed
        )
        accrual = exp(_evaluate(self._accrual, place)) * funding
        pensions = (1 - funding) * (scheme.retired_years * scheme.accrual_rate)
        return (recovery + accrual) * (1 / scheme.working_years) + pensions

    def stay_and_leave_values(
        self, service: float, place: Quantity
    ) -> tuple[Quantity, Quantity, Quantity]:
        """Give a member's (rights, level, slope).

        ``level + slope * F`` is his whole pension, less his share of what all workers accrue until
        he retires, plus his share of today's surplus. Staying to retirement is worth that, less
        his share of the surplus that is left then.
        """
        years = self.scheme.working_years
        price = self.pension_price(service, place) * self.scheme.accrual_rate
        slope = self.liabilities(place) * (1 / years)
        level = price * years - slope
        if years - service > 1e-6:
            accrued = self._over_cohorts(self._thrice, years - service)
            accrued -= self._over_cohorts(self._thrice)
            level -= exp(_evaluate(_fitted(np.log(accrued / years)), place))
        return price * service, level, slope

    def _over_cohorts(self, integral: Callable[[Floats], Floats], delay: float = 0.0) -> Floats:
        """Sum over the years of work and those of the pension, which undoes two integrations."""
        scheme = self.scheme
        corners = np.array([scheme.lifetime, scheme.retired_years, scheme.working_years, 0])
        return np.asarray(
            scheme.accrual_rate * np.array([1, -1, -1, 1]) @ integral(corners + delay)
        )


def _fitted(values: Floats) -> list[float]:
    powers: list[float] = (_TO_POWERS @ values).tolist()
    return powers


def _evaluate(powers: Sequence[float], place: Quantity) -> Quantity:
    value: Quantity = powers[-1]
    for power in powers[-2::-1]:
        value = value * place + power
    return value
