"""Pay, markets and career along each path, written down for Python code to read."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache

import numpy as np

from pension_core.paths import PathValue, exp, poisson
from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.engines.simulation.career_paths import CareerStep
from pensionsim.engines.simulation.shocks import Quantity
from pensionsim.inputs.path_arrays import Interval, Paths
from pensionsim.inputs.plans.custom import CustomPlan
from pensionsim.model.ledgers.base import Setting


class PathLog:
    """Follows a projection, and notes what `Paths` holds for each interval."""

    def __init__(self, setting: Setting, every: Interval) -> None:
        self.setting, self._every = setting, every
        self._ages = [setting.member.age]
        self._lines: dict[str, list[Quantity]] = defaultdict(list)
        self._totals: dict[str, Quantity] = defaultdict(float)  # over the interval so far

    def advance(self, stage: CareerStep) -> None:
        """Apply the next stage of the member's working life."""
        step, pay, markets = stage.step, self.setting.pay, self.setting.markets
        if pay:
            self._totals["earnings"] += stage.paid * (pay.opening + pay.closing) * (step.length / 2)
        if markets.assumptions.rates:
            self._totals["log_cash"] += markets.rates.log_growth(step)
        if isinstance(stage.move_draw, PathValue):
            self._totals["moves"] += poisson(stage.move_draw, stage.expected_moves) * stage.serving
        if step.ends_period or self._every == "step":
            self._close_interval(stage)

    def _close_interval(self, stage: CareerStep) -> None:
        step, pay, markets = stage.step, self.setting.pay, self.setting.markets
        line = {"in_service": stage.serving, "moves": self._totals["moves"]}
        if pay:
            line |= {"pay": pay.closing, "earnings": self._totals["earnings"]}
        if markets.assumptions.rates:
            line["cash_growth"] = exp(self._totals["log_cash"])
            line["short_rate"] = markets.rates.short_rate(step.number + 1, step.end)
        for name in markets.assumptions.funds:
            fund = ((name, 1.0),)
            line[f"fund {name}"] = (
                markets.growth(fund, step)
                if self._every == "step"
                else markets.period_growth(fund, step.period)
            )
        for name, quantity in line.items():
            self._lines[name].append(quantity)
        self._ages.append(self.setting.member.age + step.end)
        self._totals.clear()

    def quantities(self) -> list[Quantity]:
        """List all that was noted, once the projection has run."""
        annuity = [self.setting.annuity(0.0)] if self.setting.markets.assumptions.annuity else []
        return [*(quantity for line in self._lines.values() for quantity in line), *annuity]

    def as_paths(self, rows: Floats, first: int) -> Paths:
        """Name the values of `quantities` on the paths from `first` on."""
        assumptions, count = self.setting.markets.assumptions, len(self._ages) - 1
        lines = {name: rows[n * count : (n + 1) * count].T for n, name in enumerate(self._lines)}
        return Paths(
            member=self.setting.member,
            first=first,
            ages=np.array(self._ages),
            pay=lines.get("pay"),
            earnings=lines.get("earnings"),
            growth={name: lines[f"fund {name}"] for name in assumptions.funds},
            cash_growth=lines.get("cash_growth"),
            short_rate=lines.get("short_rate"),
            in_service=lines["in_service"] > 0,
            moves=lines["moves"],
            annuity_factor=rows[-1] if assumptions.annuity else None,
        )


def custom_benefit(plan: CustomPlan, log: PathLog, key: str) -> Callable[[], Quantity]:
    """Give what reads a custom plan's lump sum, once the projection has run."""

    def benefits(rows: Floats, first: int) -> Floats:
        # Importance sampling probes the tails until they overflow, which is no fault of the plan.
        limits_met: list[str] = []
        paths = log.as_paths(rows, first)
        with np.errstate(
            all="ignore", over="call", under="call", call=lambda what, _: limits_met.append(what)
        ):
            answer = plan.function(paths)
        amounts = _one_each(answer, rows.shape[1], f"{key}.function")
        is_wrong = ~((amounts >= 0) & (amounts < np.inf))
        if is_wrong.any() and (limits_met or _is_out_of_range(paths)):
            is_wrong &= np.isfinite(amounts)
        if is_wrong.any():
            came = f"{amounts[is_wrong][0]:g} on path {first + is_wrong.argmax()}"
            problem = f"must return finite benefits of at least 0, got {came}"
            raise InputError(problem, f"{key}.function")
        return amounts

    return cache(lambda: log.setting.markets.shocks.recorder.call(benefits, log.quantities()))


def _is_out_of_range(paths: Paths) -> bool:
    levels = (paths.pay, paths.cash_growth, paths.annuity_factor, *paths.growth.values())
    return not all(each is None or ((each > 0) & (each < np.inf)).all() for each in levels)


def _one_each(answer: object, paths: int, key: str) -> Floats:
    amounts = np.asarray(answer)
    if amounts.dtype.kind not in "biuf" or amounts.shape not in ((), (paths,)):
        came = f"shape {amounts.shape}" if amounts.ndim else repr(answer)
        raise InputError(f"must return a number for each of {paths} paths, got {came}", key)
    return np.broadcast_to(amounts, paths).astype(float)
