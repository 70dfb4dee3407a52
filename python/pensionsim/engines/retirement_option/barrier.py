"""The value of a lump sum that is taken at a barrier, and the age at which that happens."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TypeAlias

import numpy as np

from pension_core.barrier_grid import BarrierGrid
from pensionsim.base.errors import InputError
from pensionsim.base.notes import Note, caution
from pensionsim.base.schedule import Floats
from pensionsim.engines.retirement_option.choice import LEAST_PAY, RetirementChoice, Rule
from pensionsim.engines.retirement_option.sure_pay import follow_sure_path
from pensionsim.inputs.assumptions.pay import ProductivityPay
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.extrapolation import extrapolated, from_two_grids
from pensionsim.numerics.roots import find_roots, root_estimate

Quantities: TypeAlias = dict[str, Floats]
_SIZES = (100, 200, 400, 800, 1600)
_SURE_STEPS = 8  # for each node that a grid would have
# The change from one size to the next that is accepted, relative to a quantity unless it is small.
_TOLERANCES = {"value": 1e-4, "with_wages": 1e-4, "years": 2e-4, "working": 2e-3}
_ROUGH_TOLERANCE = 2e-3
_EVEN_FROM = 0.125
_BUMP = 1e-4
_JUST_SHORT = 1 - 1e-12


@dataclass(frozen=True)
class BarrierSolution:
    """Quantities and their errors by name, in units of today's pay.

    Those by age have an entry for each of the `birthdays`: the `barrier`, the chance of still
    `working` (and `priced_working`, under the pricing measure), and on the expected path `pay`,
    its `average`, the `value` and its `pay_linked` part. The others have one entry: the value
    `with_wages`, and the mean and variance of the working `years` (`variance`, `priced_years`,
    `priced_variance`).
    """

    quantities: Quantities
    errors: Quantities
    barrier: Callable[[Floats], Floats]  # at any times

    def __getitem__(self, name: str) -> Estimate:
        """Give a quantity as of today."""
        return Estimate(float(self.quantities[name][0]), bound=float(self.errors[name][0]))


def solve(choice: RetirementChoice, rule: Rule) -> BarrierSolution:
    """Solve on ever finer grids until two agree, then extrapolate; their gap is the error."""
    coarse, fine = _refined(lambda size: _at_size(choice, rule, size), _SIZES[1:], _TOLERANCES)
    if _gap(coarse, fine, "value") > 0.01:
        caution(Note("The finest retirement grid has not settled."))
    times, levels = fine.pop("times"), fine.pop("levels")
    quantities = {name: extrapolated(coarse[name], fine[name]) for name in fine}
    for name in ("working", "priced_working"):
        quantities[name] = np.minimum.accumulate(np.clip(quantities[name], 0, 1))
    for name in ("years", "priced_years"):
        quantities[name] = np.clip(quantities[name], 0, choice.horizon)
    errors = {name: np.abs(fine[name] - coarse[name]) for name in fine}
    if not choice.is_sure:
        _retire(quantities, errors, choice.plan.multiple)
    return BarrierSolution(quantities, errors, lambda at: np.interp(at, times, levels))


def _retire(quantities: Quantities, errors: Quantities, multiple: float) -> None:
    """Take the lump sum wherever the expected path is past the barrier, where the hedge jumps."""
    beyond = quantities["average"] / quantities["pay"] - quantities["barrier"]
    is_past, is_unsure = beyond >= 0, np.abs(beyond) < errors["barrier"]
    jump = np.abs(quantities["pay_linked"])
    errors["pay_linked"] = np.where(is_unsure, jump, errors["pay_linked"] * ~is_past)
    quantities["pay_linked"][is_past] = 0
    quantities["value"][is_past] = multiple * quantities["average"][is_past]


def _refined(
    at_size: Callable[[int], Quantities], sizes: Sequence[int], tolerances: dict[str, float]
) -> tuple[Quantities, Quantities]:
    """Give the first two solutions in a row that agree, or else the last two."""
    solved: list[Quantities] = []
    for size in sizes:
        try:
            solved.append(at_size(size))
        except ArithmeticError:
            continue
        if len(solved) > 1 and all(
            _gap(solved[-2], solved[-1], name) <= most for name, most in tolerances.items()
        ):
            break
    if len(solved) < 2:
        raise InputError(
            "no grid can follow the barrier; check the volatility of pay and the averaging rate",
            "liability.retirement",
        )
    return solved[-2], solved[-1]


def _one_number(at_size: Callable[[int], Quantities], name: str) -> Estimate:
    """Extrapolate one quantity, more roughly than `solve` does."""
    solutions = _refined(at_size, _SIZES, {name: _ROUGH_TOLERANCE})
    coarse, fine = (float(each[name][0]) for each in solutions)
    return from_two_grids(coarse, fine)


def _gap(coarse: Quantities, fine: Quantities, name: str) -> float:
    least = 1e-3 if name == "value" else 1
    gaps = np.abs(fine[name] - coarse[name]) / np.maximum(np.abs(fine[name]), least)
    return float(gaps.max() if name == "working" else gaps[0])


def nodes_for(averaging_rate: float, volatility: float, size: int) -> Floats:
    """Give shares of the barrier, closest within the layer beside it that diffusion reaches."""
    pull = averaging_rate + 0.1  # allowing for the drifts of pay and of the barrier
    layer = min(max(min(volatility**2 / pull, volatility / math.sqrt(pull)), 1e-11), 0.1)
    # Gaps grow geometrically from the barrier, and are even beyond a share _EVEN_FROM of the way.
    reach = math.asinh(math.sinh(1 / _EVEN_FROM) * _EVEN_FROM / layer)
    gaps = np.arcsinh(layer / _EVEN_FROM * np.sinh(np.linspace(reach, 0, size + 1)))
    return np.asarray(1 - gaps / gaps[0])


def _at_size(
    choice: RetirementChoice, rule: Rule, size: int, only: str | None = None
) -> Quantities:
    """Solve once. The grid does just enough for `only`, which may be "value" or "years"."""
    if choice.is_sure:
        return follow_sure_path(choice, rule, size * _SURE_STEPS)
    grid = _Grid(choice, rule, size)
    if only == "value":
        return {"value": grid.value_today()}
    if only == "years":
        return grid.moments(grid.real.survival(grid.barrier, choice.ratio))
    return grid.quantities()


class _Grid:
    """A rule's barrier on one grid, with the equations of both measures."""

    def __init__(self, choice: RetirementChoice, rule: Rule, size: int) -> None:
        self._choice, plan, volatility = choice, choice.plan, choice.risk.volatility
        self._times = times = choice.times(size)
        nodes, rates = nodes_for(plan.averaging_rate, volatility, size), choice.rates(times)
        self.real, self.priced = (
            BarrierGrid(
                nodes,
                times,
                log_pay,
                rates,
                multiple=plan.multiple,
                averaging_rate=plan.averaging_rate,
                volatility=volatility,
            )
            for log_pay in (choice.log_pay(times), choice.log_priced_pay(times))
        )
        self.barrier = choice.barrier_of(rule, times)
        if rule == "optimal":
            self.barrier = self.priced.best_barrier(self.barrier)

    def value_today(self, wage_share: float = 0.0) -> Floats:
        ratio = self._choice.ratio
        excess = self.priced.price(self.barrier, ratio, wage_share)[0, :1]
        return self._choice.plan.multiple * ratio + excess

    def moments(self, working: Floats, prefix: str = "") -> Quantities:
        """Give the mean and variance of the years worked, with leavers in the middle of steps."""
        times, leaving = self._times, -np.diff(working, prepend=1.0, append=0.0)
        places = np.concatenate([[0.0], (times[1:] + times[:-1]) / 2, times[-1:]])
        if not np.abs(working).max() < 2:
            raise ArithmeticError("the grid is unstable")
        mean = (leaving * places).sum(keepdims=True)
        variance = (leaving * (places - mean) ** 2).sum(keepdims=True)
        return {f"{prefix}years": mean, f"{prefix}variance": variance}

    def quantities(self) -> Quantities:
        from scipy.interpolate import PchipInterpolator

        choice, times, barrier = self._choice, self._times, self.barrier
        pay = np.maximum(np.exp(choice.log_pay(times)), LEAST_PAY)
        average = choice.average_along(times, pay)
        # Past the barrier these go on as just short of it, so that grids compare; see `_retire`.
        excess, slope = self.priced.price(barrier, np.minimum(average / pay, barrier * _JUST_SHORT))
        by_time = {
            "barrier": barrier,
            "pay": pay,
            "average": average,
            "value": choice.plan.multiple * average + pay * excess,
            "pay_linked": pay * excess - average * slope,
            "working": self.real.survival(barrier, choice.ratio),
            "priced_working": self.priced.survival(barrier, choice.ratio),
        }
        curves = np.array(list(by_time.values()))
        if not np.isfinite(curves).all():
            raise ArithmeticError("the grid overflows")
        with np.errstate(over="ignore"):  # of the reciprocal of a slope that is all but 0
            by_age = PchipInterpolator(times, curves, axis=1)(choice.birthdays())
        return {
            **dict(zip(by_time, by_age, strict=True)),
            **self.moments(by_time["working"]),
            **self.moments(by_time["priced_working"], "priced_"),
            "with_wages": self.value_today(wage_share=1.0),
            "times": times,
            "levels": barrier,
        }


def derivative(shifted: Callable[[float], RetirementChoice], rule: Rule) -> Estimate:
    """Give the derivative of the value in a shift of the choice; the barrier follows the shift."""

    def slope(size: int) -> Quantities:
        up, down = (_at_size(shifted(bump), rule, size, "value") for bump in (_BUMP, -_BUMP))
        return {"slope": (up["value"] - down["value"]) / (2 * _BUMP)}

    return _one_number(slope, "slope")


def self_consistent_ages(choice: RetirementChoice, rule: Rule) -> list[Estimate]:
    """Find each age that is the mean retirement age if the firm sets the fair wage by it."""
    assumptions, age = choice.risk.assumptions, choice.member.age
    pay, latest = assumptions.pay, age + choice.horizon
    assert isinstance(pay, ProductivityPay)

    @cache
    def excess(assumed: float) -> Estimate:
        world = assumptions.replace(pay=pay.replace(assumed_retirement_age=assumed))
        varied = replace(choice, risk=replace(choice.risk, assumptions=world))
        years = _one_number(lambda size: _at_size(varied, rule, size, "years"), "years")
        return replace(years, value=min(age + max(years.value, 0.0), latest) - assumed)

    roots = find_roots(lambda assumed: excess(assumed).value, age, latest, points=7, tolerance=1e-6)
    return [root_estimate(excess, root.value, age, latest) for root in roots.found]
