"""The question that is put to an engine about one member, and the answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.schedule import Floats
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.extrapolation import extrapolated

NOBODY_LEAVES = "Staying is best at every funding ratio."
NO_UPPER_EDGE = "Leaving is best up to the highest funding ratio tried."
_DIGITS = 9  # times that agree to this many decimals are one time


@dataclass(frozen=True)
class ExitDates:
    """When members may leave: `every` so many years from now, and on `dates`."""

    every: float | None = None
    dates: tuple[float, ...] = ()

    def timeline(self, end: float, also: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """List 0, the exit dates, `also` and `end` in order, and mark the exit dates."""
        regular = self.every * np.arange(1, end / self.every + 1) if self.every else np.empty(0)
        exits = np.round(np.concatenate([regular, self.dates]), _DIGITS)
        times = np.unique(np.concatenate([[0.0], exits, np.round(also, _DIGITS)]))
        times = np.append(times[(times < end - 10.0**-_DIGITS) | (times == 0)], end)
        return times, np.isin(np.round(times, _DIGITS), exits)


def places_of(years: Floats, times: Floats) -> list[int]:
    """Find each of `years` in a timeline that was made to hold them."""
    places: list[int] = np.searchsorted(times, years - 10.0**-_DIGITS).tolist()
    return places


def step_counts(lengths: Floats, per_year: float, least: int = 1) -> NDArray[np.int64]:
    """Count the steps that each period needs."""
    return np.maximum(np.ceil(lengths * per_year - 1e-6), least).astype(np.int64)


@dataclass(frozen=True)
class Question:
    """What to find out about a member who has `service` today.

    Attributes
    ----------
    service : float
    funding : float
        Today's funding ratio.
    years : array
        The times from now at which to report, starting with 0.
    fundings : array
        The funding ratios at which to report values. If there are none, only regions are wanted.
    """

    service: float
    funding: float
    years: Floats
    fundings: Floats


@dataclass(frozen=True)
class Region:
    """The funding ratios at which leaving beats staying. A missing edge has a note."""

    lower: Estimate | None = None
    upper: Estimate | None = None
    note: str | None = None

    @property
    def is_empty(self) -> bool:
        """Whether no such ratio was found."""
        return self.lower is None and self.upper is None and self.note != NO_UPPER_EDGE

    def margin(self, funding: float) -> float:
        """Give how far inside the region a funding ratio is; negative if outside."""
        if self.is_empty:
            return -math.inf
        above = funding - self.lower.value if self.lower and self.lower.value else math.inf
        return min(above, self.upper.value - funding if self.upper else math.inf)


@dataclass(frozen=True)
class StayOrLeave:
    """A member's choice between staying and leaving.

    Attributes
    ----------
    regions : list of Region
        One for each of the question's years.
    stay, stay_error : array
        The value of staying, by year and funding ratio; NaN where the engine cannot tell.
    value : Estimate or None
        Of staying today, if values were wanted. If simulated on fresh paths, a lower bound.
    upper_bound : Estimate or None
    """

    regions: Sequence[Region]
    stay: Floats
    stay_error: Floats
    value: Estimate | None
    upper_bound: Estimate | None = None


def region_of(fundings: Floats, gains: Floats, errors: Floats | None = None) -> Region:
    """Find where the gain from leaving, joined by straight lines, is positive.

    Of several such intervals, take the one with the most to gain; one that runs off the top comes
    last. One that runs off the bottom has the first of `fundings` as its lower edge.
    """
    changes = np.flatnonzero(np.diff(gains > 0, prepend=False, append=False))
    runs = changes.reshape(-1, 2).tolist()
    if not runs:
        return Region(note=NOBODY_LEAVES)
    first, end = max(runs, key=lambda run: (run[1] < len(gains), gains[run[0] : run[1]].max()))

    def edge(after: int) -> Estimate:
        slope = (gains[after] - gains[after - 1]) / (fundings[after] - fundings[after - 1])
        error = 0.0 if errors is None else errors[after] / abs(slope)
        return Estimate(float(fundings[after] - gains[after] / slope), bound=float(error))

    lower = edge(first) if first else Estimate(float(fundings[0]))
    return Region(lower, edge(end)) if end < len(gains) else Region(lower, note=NO_UPPER_EDGE)


def at_any_time(fine: StayOrLeave, middle: StayOrLeave, coarse: StayOrLeave) -> StayOrLeave:
    """Extrapolate to no wait between dates, from waits that are each four times the last.

    Values approach their limit like the wait, and edges like its square root.
    """

    def limit(first: Estimate | None, *others: Estimate | None, gain: float) -> Estimate | None:
        second, third = others
        if first is None or second is None or third is None:
            return None
        best = extrapolated(second, first, gain)
        rough = extrapolated(third.value, second.value, gain)
        return best + Estimate(0.0, bound=abs(best.value - rough) / 3)

    regions = []
    for each in zip(fine.regions, middle.regions, coarse.regions, strict=True):
        lower = limit(*(region.lower for region in each), gain=2)
        upper = limit(*(region.upper for region in each), gain=2)
        note = next((region.note for region in each if region.note), None)
        closed = lower and upper and lower.value >= upper.value
        regions.append(Region(note=NOBODY_LEAVES) if closed else Region(lower, upper, note))
    stay = extrapolated(middle.stay, fine.stay)
    rough = extrapolated(coarse.stay, middle.stay)
    error = (4 * fine.stay_error + middle.stay_error + np.abs(stay - rough)) / 3
    return StayOrLeave(regions, stay, error, limit(fine.value, middle.value, coarse.value, gain=4))
