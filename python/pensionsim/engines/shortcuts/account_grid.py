"""The noise-free law of a DC account, alone or mixed with a final-salary benefit.

The core's grid gives complex moments. Power utility needs one; shortfalls come from inverting a
line of them. Each answer is extrapolated from two grids, and a third, coarser one gives its error.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pension_core import account_grid, series
from pensionsim.base.errors import NotCovered
from pensionsim.base.schedule import Floats
from pensionsim.engines.shortcuts.account_flows import GRID, AccountFlows
from pensionsim.engines.shortcuts.final_salary import JumpLaw, jump_law
from pensionsim.engines.shortcuts.law import ExactLaw
from pensionsim.inputs.plans.combined import Mix
from pensionsim.inputs.plans.defined_benefit import FinalSalary
from pensionsim.inputs.study import Study
from pensionsim.model.life.annuities import annuity_factor
from pensionsim.model.salary import final_pay
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.extrapolation import from_three_grids
from pensionsim.numerics.outcome import Certain, Measure, Outcome

Complexes: TypeAlias = NDArray[np.complex128]

_COARSEST_NODES = 20  # on each side of the middle
_FIRST_LEVEL = 2
_LAST_FOR_A_LINE, _LAST_FOR_A_POWER = 4, 6
_AIM, _LIMIT = 1e-5, 1e-3  # relative errors: refine above the first, give up above the second
_BATCH, _MOST_FREQUENCIES = 16, 320


def _extrapolated(at_level: Callable[[int], float], level: int) -> Estimate:
    """Remove the second-order error, and estimate what is left from the level before."""
    return from_three_grids(*(at_level(level - back) for back in (2, 1, 0)), doubt=1 / 100)


def _refined(
    at_level: Callable[[int], float], scale: Callable[[float], float], last: int = _LAST_FOR_A_POWER
) -> Estimate:
    """Extrapolate on ever finer grids, until the error is small beside `scale(value)`."""
    at_level = cache(at_level)
    for level in range(_FIRST_LEVEL, last + 1):
        estimate = _extrapolated(at_level, level)
        if estimate.bound <= _AIM * scale(estimate.value):
            break
    if not estimate.bound <= _LIMIT * scale(estimate.value):
        raise NotCovered("the grid method cannot reach its accuracy here")
    return estimate


class GridLaw(ExactLaw):
    """The law of ``account_weight * account + pension``, optionally over final pay.

    Parameters
    ----------
    flows : AccountFlows
    account_weight : float
    pension : (array, array), optional
        The amounts, at expected final pay, of a benefit in proportion to it, and their chances.
    over_pay : bool
        Whether the total is divided by final pay over its mean.
    """

    def __init__(
        self,
        flows: AccountFlows,
        account_weight: float,
        pension: tuple[Floats, Floats] | None,
        over_pay: bool,
    ) -> None:
        self._flows = cache(flows.at)
        self._weight, self._pension, self._over_pay = account_weight, pension, over_pay
        self._lines: dict[int, Complexes] = {}
        self._answers: dict[tuple[float, int], Estimate] = {}
        self.power_mean = cache(self.power_mean)  # type: ignore[method-assign]

    @property
    def method(self) -> str:
        return "grid"

    @cached_property
    def _account_mean(self) -> Estimate:
        return _extrapolated(lambda level: float(self._flows(level).worth.sum()), 3) * self._weight

    @cached_property
    def _moments(self) -> tuple[Estimate, Estimate]:
        if self._pension is None and not self._over_pay:
            variance = _extrapolated(lambda level: self._flows(level).variance(), 3)
            return self._account_mean, variance * self._weight**2
        logs = cache(lambda level: self._log_moments(np.array([1.0, 2.0]), level).real.tolist())
        mean = _refined(lambda level: logs(level)[0], lambda _: 0.1).exp()
        excess = _refined(
            lambda level: math.expm1(logs(level)[1] - 2 * logs(level)[0]), lambda x: x + 1e-9
        )
        return mean, mean * mean * excess

    def mean(self) -> Estimate:
        return self._moments[0]

    def variance(self) -> Estimate:
        return self._moments[1]

    def _log_moments(self, powers: NDArray[np.number], level: int) -> Complexes:
        flows = self._flows(level)
        fund, pay, both = (
            each.sum() for each in (flows.fund_variance, flows.pay_variance, flows.covariance)
        )
        # Pay over wealth wanders by at most `spread`, and the power tilts it further.
        spread = max(math.sqrt(max(fund + pay - 2 * both, 0)), 1e-7)
        reach = 7 + (1 + np.abs(powers.real).max()) * math.sqrt(max(fund, pay))
        even = np.linspace(-1, 1, 2 * _COARSEST_NODES * 2**level + 1)
        nodes = spread / 2 * np.sinh(even * math.asinh(2 * reach))

        powers = powers.astype(complex)[:, None]
        account = self._account_mean.value
        payoff: Complexes | float = 1.0
        with np.errstate(all="ignore"):  # overflow shows as an error estimate that is too large
            if self._pension is not None:
                unit = account + float(self._pension[0] @ self._pension[1])
                payoff = sum(
                    chance * np.exp(powers * np.log((account + amount * np.exp(nodes)) / unit))
                    for amount, chance in zip(*self._pension, strict=True)
                )
                account = unit
            if self._over_pay:
                payoff = payoff * np.exp(-powers * nodes)
        of_wealth = powers[:, 0] * (not self._over_pay)
        logs = account_grid.log_moments(nodes, flows.steps(), of_wealth, payoff)
        return np.asarray(logs + powers[:, 0] * math.log(account))

    def power_mean(self, order: float) -> Estimate:
        def log_power_mean(level: int) -> float:
            if abs(order) > 1e-4:
                return float(self._log_moments(np.array([order]), level)[0].real) / order
            # The slope of the log moment half way, by a complex step, loses no digits near 0.
            return float(self._log_moments(np.array([order / 2 + 1e-20j]), level)[0].imag) * 1e20

        return _refined(log_power_mean, lambda _: 1.0).exp()

    def shortfall(self, level: float, order: int) -> Estimate:
        if (level, order) not in self._answers:
            self._answers[level, order] = self._shortfall(level, order)
        return self._answers[level, order]

    def _shortfall(self, amount: float, order: int) -> Estimate:
        if amount <= 0:
            return Estimate(0.0)
        spread, mean = self.log_spread(), self.mean()
        if math.log(amount / mean.value) > spread * (9 + 2 * spread):  # all but certain
            gap = amount - mean
            return (Estimate(1.0), gap, gap * gap + self.variance())[order]
        line, step = self._line

        def at_level(level: int) -> float:
            return series.invert_shortfall(self._along_line(level), line, step, amount, order)

        floor = (1e-3 if order else 1.0) * amount**order
        estimate = _refined(at_level, lambda value: abs(value) + floor, _LAST_FOR_A_LINE)
        # Add the size of the last term, for those left out, and the aliasing of the trapezoid rule.
        logs = self._lines[max(self._lines)]
        last = math.exp(logs[-1].real - line * math.log(amount))
        last /= max(step * len(logs), 1.0) ** order
        return Estimate(
            max(estimate.value, 0.0), bound=estimate.bound + (last + 1e-9) * amount**order
        )

    @cached_property
    def _line(self) -> tuple[float, float]:
        """The real part of the powers and their imaginary step, which aliases at exp(-22)."""
        if self.log_spread() < 1e-6:
            raise NotCovered("the grid method needs some risk to give shortfalls")
        if self._pension is not None and len(self._pension[0]) > 1:
            widest_gap = np.diff(np.sort(np.log(self._pension[0]))).max()
            if self._over_pay or self._flows(0).pay_variance.sum() < widest_gap**2:
                raise NotCovered("the grid method needs pay risk to smooth the cuts at job moves")
        line = -0.5 / self.log_spread()
        return line, -line / 3.5

    def _along_line(self, level: int) -> Complexes:
        """Solve for ever higher frequencies, until the moments die away or turn to noise."""
        line, step = self._line
        logs = np.empty(0, complex)
        while level not in self._lines:
            if len(logs) >= _MOST_FREQUENCIES:
                raise NotCovered("the grid method cannot resolve so uneven a law")
            numbers = np.arange(len(logs), max(len(logs) + _BATCH, 3 * _BATCH))
            logs = np.append(logs, self._log_moments(line + 1j * step * numbers, level))
            falls = np.diff(logs.real) < 0
            if not falls.all() or logs[-1].real - logs[0].real < math.log(1e-7):
                self._lines[level] = logs if falls.all() else logs[: falls.argmin() + 1]
        return self._lines[level]


def grid_outcome(study: Study, name: str, measure: Measure) -> Outcome:
    """Give the outcome of a DC plan of a resolved study, or of its mix with a final-salary plan."""
    plan, member, assumptions = study.plans[name], study.member, study.assumptions
    weight, pension = 1.0, None
    if isinstance(plan, Mix):
        GRID.require(plan)
        shares = dict(zip(plan.between, (plan.share, 1 - plan.share), strict=True))
        name, other = sorted(shares, key=lambda part: isinstance(study.plans[part], FinalSalary))
        weight, pension = shares[name], _amounts(jump_law(study, other, "lump_sum"), shares[other])
    flows = AccountFlows(study, name)
    coarse = flows.at(0)
    if not weight * coarse.worth.sum() or (pension and not pension[0].all()):
        raise NotCovered("the grid method needs positive benefits")
    over_pay = measure == "replacement_ratio"
    if over_pay:
        scale = 1 / (annuity_factor(assumptions, member) * final_pay(assumptions, member, plan))
        weight, pension = weight * scale, pension and (pension[0] * scale, pension[1])
    law = GridLaw(flows, weight, pension, over_pay and flows.pay_volatility > 0)
    if pension is None and not (over_pay and flows.pay_volatility) and not coarse.variance():
        return Certain(law.mean())
    return law


def _amounts(law: JumpLaw, share: float) -> tuple[Floats, Floats]:
    """List what a share of a final-salary benefit may be at expected final pay, with chances."""
    from scipy.special import gammaln

    amounts, chances = np.array([share * math.exp(law.centre + law.spread**2 / 2)]), np.ones(1)
    for moves, retained in zip(law.moves, law.retained, strict=True):
        counts = np.arange(math.ceil(moves + 9 * math.sqrt(moves) + 10))
        poisson = np.exp(counts * math.log(moves) - moves - gammaln(counts + 1))
        amounts, chances = np.outer(amounts, retained**counts), np.outer(chances, poisson)
        amounts, chances = amounts[chances > 1e-13], chances[chances > 1e-13]
        if len(amounts) > 500:
            raise NotCovered("the grid method covers a mix only with few retained shares")
    return amounts, chances
