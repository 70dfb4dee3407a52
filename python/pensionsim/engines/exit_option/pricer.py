"""Choosing an engine for the option to leave, and following the chain of exits."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pensionsim.base.errors import InputError, NotCovered
from pensionsim.base.schedule import Floats
from pensionsim.engines.exit_option import terms
from pensionsim.engines.exit_option.choice import (
    ExitDates,
    Question,
    Region,
    StayOrLeave,
    at_any_time,
)
from pensionsim.engines.exit_option.grid import choose_on_grid
from pensionsim.engines.exit_option.moving_rates import MovingTerms
from pensionsim.engines.exit_option.outlook import (
    FundingOutlook,
    outlook_by_simulation,
    outlook_on_grid,
    watched_barrier,
)
from pensionsim.engines.exit_option.setting import SchemeEconomy
from pensionsim.engines.exit_option.simulation import (
    DEFAULT_PATHS,
    choose_by_simulation,
    choose_plainly,
)
from pensionsim.engines.selection.dispatcher import exact_or_simulated
from pensionsim.engines.simulation.projection import check_steps
from pensionsim.engines.threads import in_threads
from pensionsim.inputs.engine import Engine
from pensionsim.numerics.estimate import Estimate

# The shortest wait between dates from which exit at any time is extrapolated.
_SHORTEST_WAIT = {"grid": 1 / 64, "simulation": 1 / 16}
_MOST_COHORTS = {"grid": 50, "simulation": 10}


@dataclass(frozen=True)
class Terms:
    """Today's liabilities, and two contribution rates of a fund in which everyone takes part."""

    liabilities: float
    fair_contribution_rate: float
    equilibrium_contribution_rate: float


@dataclass(frozen=True)
class Chain:
    """Today's workers: for each of `services`, when they leave once all younger ones have."""

    services: Floats
    regions: list[Region]

    def collapse(self) -> tuple[Estimate, Estimate] | None:
        """Give the funding ratio below which all leave, and the service of the last to hold out."""
        if not self.regions or any(region.is_empty for region in self.regions):
            return None
        uppers = np.array([each.upper.value if each.upper else math.inf for each in self.regions])
        last = int(uppers.argmin())
        level = self.regions[last].upper
        if level is None or any(each.margin(level.value) < 0 for each in self.regions):
            return None
        service = float(self.services[last])
        close = self.services[uppers <= level.value + 2 * level.error]
        doubt = float(np.ptp(close) + np.diff(self.services).max(initial=0)) / 2
        near = slice(last - 1, last + 2)
        if 0 < last < len(uppers) - 1 and np.isfinite(uppers[near]).all():
            bend, slope, _ = np.polyfit(self.services[near] - service, uppers[near], 2)
            shift = float(-slope / (2 * bend)) if bend > 1e-12 else 0.0
            dip = float(slope * shift / 2)
            level, service = level + Estimate(dip, bound=abs(dip) / 2), service + shift
        return level, Estimate(service, bound=doubt)

    def youngest_stayer(self, funding: float) -> Estimate | None:
        """Give the service at which exits stop, or None if all leave."""
        margins = [region.margin(funding) for region in self.regions]
        if margins[0] <= 0:
            return Estimate(float(self.services[0]))
        for (younger, older), (inside, outside) in zip(
            pairwise(self.services.tolist()), pairwise(margins), strict=True
        ):
            if outside <= 0:
                share = inside / (inside - outside) if math.isfinite(inside - outside) else 0.5
                return Estimate(younger + share * (older - younger), bound=(older - younger) / 2)
        return None


class ExitPricer:
    """Answers questions about one scheme. With no `exits`, members may leave at any time."""

    def __init__(
        self, setting: SchemeEconomy, exits: ExitDates | None, engine: Engine, *, plain: bool
    ) -> None:
        self.setting, self.exits, self.engine = setting, exits, engine
        self.method = _method(setting, engine, plain)
        self._solve = choose_on_grid
        if self.method == "simulation":
            self._solve = choose_plainly if plain else choose_by_simulation
        rates = setting.moving_rates
        self._moving = MovingTerms(setting.scheme, rates) if rates else None

    @property
    def paths(self) -> int:
        """The number of paths behind each regression, or 0 on a grid."""
        return (self.engine.paths or DEFAULT_PATHS) if self.method == "simulation" else 0

    def terms(self) -> Terms:
        """Give the closed-form terms."""
        setting, moving, target = self.setting, self._moving, self.setting.scheme.target_funding
        if moving:
            place = moving.place(setting.rate)
            numbers = [moving.liabilities(place), moving.fair_contribution_rate(place)]
            return Terms(*np.array([*numbers, moving.contribution(place, target)], float).tolist())
        full = terms.population(setting, setting.scheme.lifetime)
        return Terms(
            float(terms.population(setting, 0).liabilities),
            terms.fair_contribution_rate(setting),
            float(full.base_contribution - full.funding_relief * target),
        )

    def pension_price(self, service: float, years: float) -> float:
        """Give the price of a pension of 1 a year, `years` from now at the mean short rate."""
        if not self._moving:
            return float(terms.pension_price(self.setting, service))
        place = self._moving.place(self._moving.expected_rate(years))
        return float(np.array(self._moving.pension_price(service, place), dtype=float))

    def choice(self, question: Question, setting: SchemeEconomy | None = None) -> StayOrLeave:
        """Solve a member's choice, in this scheme or in a variant of it."""
        setting = setting or self.setting
        if self.exits:
            return self._solve(setting, self.exits, question, self.engine)
        waits = [ExitDates(_SHORTEST_WAIT[self.method] * times) for times in (1, 4, 16)]
        return at_any_time(*(self._solve(setting, each, question, self.engine) for each in waits))

    def last_chance(self, question: Question) -> StayOrLeave:
        """Solve the choice of a member who cannot leave later."""
        solve = self._solve if self._moving else choose_on_grid
        return solve(self.setting, ExitDates(), question, self.engine)

    def cohorts(self) -> Floats:
        """Choose lengths of service that span today's workers, whole years apart if they can be."""
        youngest, oldest = self.setting.scheme.members
        span = min(oldest, self.setting.scheme.working_years) - youngest
        if not span:
            return np.empty(0)
        spacing = math.ceil(span / _MOST_COHORTS[self.method]) if span >= 8 else span / 8
        return youngest + spacing * np.arange(math.ceil(span / spacing - 1e-6), dtype=float)

    def regions_today(self, services: Floats, funding: float, *, youngest: bool) -> list[Region]:
        """Find when each cohort leaves today; if `youngest`, after all younger ones have."""

        def region(service: float) -> Region:
            setting = self.setting.with_youngest(service) if youngest else self.setting
            question = Question(service, funding, np.zeros(1), np.empty(0))
            return self.choice(question, setting).regions[0]

        # A simulation holds all its paths, so one cohort at a time is enough for memory.
        engine = self.engine if self.method == "grid" else self.engine.replace(threads=1)
        return in_threads(region, services.tolist(), engine, "cohorts")

    def outlook(self, funding: float, barrier: Estimate, years: Floats) -> FundingOutlook:
        """Project the fund, checking it against the barrier at each exit date."""
        setting, checks, engine = self.setting, self.exits, self.engine
        if checks is None:
            wait = _SHORTEST_WAIT["grid"]
            checks, barrier = ExitDates(wait), watched_barrier(setting, barrier, wait)
        if self.method == "grid" and setting.volatility > 0:
            return outlook_on_grid(setting, checks, funding, barrier, years, engine)
        if self.method == "grid":  # one sure path, which a grid would blur
            engine = Engine(paths=2)
        return outlook_by_simulation(setting, checks, funding, barrier, years, engine)


def _method(setting: SchemeEconomy, engine: Engine, plain: bool) -> str:
    demands = {
        "moving interest rates": setting.moving_rates is not None,
        'engine.step = "euler"': engine.step == "euler",
        'regression = "plain"': plain,
    }
    reasons = [reason for reason, applies in demands.items() if applies]
    if setting.moving_rates and len(reasons) > 1:
        key = "exit_option.regression" if plain else "engine.step"
        raise InputError("must be left at its default when interest rates move", key)

    def on_grid() -> str:
        if reasons:
            raise NotCovered(f"the grid does not cover {reasons[0]}")
        return "grid"

    if exact_or_simulated(engine, "the exit option", on_grid, lambda _: "simulation") == "grid":
        return "grid"
    if engine.sampling != "random":
        raise InputError(
            'must be "random" for exit_option, whose regressions need independent paths',
            "engine.sampling",
        )
    check_steps(engine.steps_per_year or 0, math.ceil(setting.scheme.lifetime), "lifetime")
    return "simulation"
