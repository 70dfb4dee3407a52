"""Pay, markets and career along each path, written down for Python code to read."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from pension_core.paths import exp
from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.engines.simulation.career_paths import DrawnStep
from pensionsim.engines.simulation.markets import Markets
from pensionsim.engines.simulation.pay_paths import PayPath
from pensionsim.inputs.member import Member
from pensionsim.inputs.path_arrays import Interval, Paths
from pensionsim.inputs.plans.custom import CustomPlan
from pensionsim.model.quantities import Quantity


class PathLog:
    """Follows a projection, and notes what `Paths` holds for each interval.

    If it is `cumulative`, growth is from today, and not from the start of the interval.
    """

    def __init__(
        self,
        member: Member,
        markets: Markets,
        pay: PayPath | None,
        annuity: Callable[[], Quantity],
        every: Interval,
        cumulative: bool = False,
    ) -> None:
        self.member, self.markets, self.pay = member, markets, pay
        self._annuity, self._every, self._cumulative = annuity, every, cumulative
        self._ages = [member.age]
        self._lines: dict[str, list[Quantity]] = defaultdict(list)
        self._totals: dict[str, Quantity] = defaultdict(float)  # over the interval so far

    def advance(self, career: DrawnStep) -> None:
        """Apply the next step of the member's working life."""
        step, pay, markets = career.step, self.pay, self.markets
        if pay:
            self._totals["earnings"] += (
                career.paid * (pay.opening + pay.closing) * (step.length / 2)
            )
        if markets.assumptions.rates:
            self._totals["log_cash"] += markets.rates.log_growth(step)
        if markets.assumptions.inflation:
            self._totals["log_prices"] += markets.inflation.rate(step.period) * step.length
        if career.moves:
            self._totals["moves"] += career.moves.count() * career.in_service
        if step.ends_period or self._every == "step":
            self._close_interval(career)

    def _close_interval(self, career: DrawnStep) -> None:
        step, pay, markets = career.step, self.pay, self.markets
        line = {"in_service": career.in_service, "moves": self._totals["moves"]}
        if pay:
            line |= {"pay": pay.closing, "earnings": self._totals["earnings"]}
        growth: dict[str, Quantity] = {}
        if markets.assumptions.rates:
            growth["cash_growth"] = exp(self._totals["log_cash"])
            line["short_rate"] = markets.rates.short_rate(step.number + 1, step.end)
        if markets.assumptions.inflation:
            growth["price_growth"] = exp(self._totals["log_prices"])
        for name in markets.assumptions.funds:
            fund = ((name, 1.0),)
            growth[f"fund {name}"] = (
                markets.growth(fund, step)
                if self._every == "step"
                else markets.period_growth(fund, step.period)
            )
        if self._cumulative and self._lines:
            growth = {name: self._lines[name][-1] * each for name, each in growth.items()}
        for name, quantity in (line | growth).items():
            self._lines[name].append(quantity)
        self._ages.append(self.member.age + step.end)
        self._totals.clear()

    def quantities(self) -> list[Quantity]:
        """List all that was noted, once the projection has run."""
        annuity = [self._annuity()] if self.markets.assumptions.annuity else []
        return [*(quantity for line in self._computed.values() for quantity in line), *annuity]

    @cached_property
    def _computed(self) -> dict[str, list[Quantity]]:
        """The lines, but for those of a career that is certain, which would be most of the work."""
        usual = {"in_service": 1.0, "moves": 0.0}
        return {
            name: line
            for name, line in self._lines.items()
            if not all(isinstance(each, float) and each == usual.get(name) for each in line)
        }

    def as_paths(self, rows: Floats, first: int) -> Paths:
        """Name the values of `quantities` on the paths from `first` on."""
        assumptions, count = self.markets.assumptions, len(self._ages) - 1
        lines = {name: rows[n * count : (n + 1) * count].T for n, name in enumerate(self._computed)}
        shape = rows.shape[1], count
        return Paths(
            member=self.member,
            first=first,
            ages=np.array(self._ages),
            pay=lines.get("pay"),
            earnings=lines.get("earnings"),
            growth={name: lines[f"fund {name}"] for name in assumptions.funds},
            cash_growth=lines.get("cash_growth"),
            price_growth=lines.get("price_growth"),
            short_rate=lines.get("short_rate"),
            in_service=lines["in_service"] > 0
            if "in_service" in lines
            else np.broadcast_to(True, shape),
            moves=lines["moves"] if "moves" in lines else np.zeros(shape, order="F"),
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

    return cache(lambda: log.markets.shocks.recorder.call(benefits, log.quantities()))


def _is_out_of_range(paths: Paths) -> bool:
    levels = (paths.pay, paths.cash_growth, paths.annuity_factor, *paths.growth.values())
    return not all(each is None or ((each > 0) & (each < np.inf)).all() for each in levels)


def _one_each(answer: object, paths: int, key: str) -> Floats:
    amounts = np.asarray(answer)
    if amounts.dtype.kind not in "biuf" or amounts.shape not in ((), (paths,)):
        came = f"shape {amounts.shape}" if amounts.ndim else repr(answer)
        raise InputError(f"must return a number for each of {paths} paths, got {came}", key)
    return np.broadcast_to(amounts, paths).astype(float)
