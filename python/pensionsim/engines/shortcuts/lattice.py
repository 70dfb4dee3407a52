"""Laws on an even lattice of logs, kept to chances so small that no weighting can miss them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pension_core.weighting import convolve, decision_weights, weighted_power
from pensionsim.base.errors import NotCovered
from pensionsim.base.schedule import Floats
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.extrapolation import from_three_grids
from pensionsim.numerics.outcome import Outcome, TailSlope, WeightedTail

DEPTH = 36.0  # standard deviations, where a normal tail has a chance of 1e-284
MOST_NODES = 2_000_000
_LEAST_CHANCE = 1e-250  # rarer tails have lost terms to underflow, and are lumped together
_RARE, _POOLED = 1e-18, 5  # further up than this chance, this many cells are made one
_MOST_WORK = 2e9


@dataclass(frozen=True)
class Lattice:
    """Chances at whole multiples of a spacing, from `first` on."""

    first: int
    masses: Floats

    @classmethod
    def rounded(cls, first: int, scores: Floats) -> "Lattice":
        """Round a law to its nearest nodes, given the normal scores of the edges between them."""
        from scipy.special import ndtr

        edges = np.concatenate([[-np.inf], scores, [np.inf]])
        # Each tail is summed from its own end.
        return cls(first, np.where(edges[1:] <= 0, np.diff(ndtr(edges)), -np.diff(ndtr(-edges))))

    @classmethod
    def spread(cls, places: Floats, masses: Floats) -> "Lattice":
        """Share each mass between the two nodes around its place, so that the mean is kept."""
        below = np.floor(places).astype(int)
        first, size = int(below.min()), int(below.max() - below.min()) + 2
        upper = masses * (places - below)
        shared = np.bincount(below - first, masses - upper, size)
        return cls(first, np.asarray(shared + np.bincount(below - first + 1, upper, size), float))

    @property
    def places(self) -> Floats:
        return np.arange(self.first, self.first + len(self.masses), dtype=float)

    def plus(self, other: "Lattice") -> "Lattice":
        """Add an independent amount. Nodes of this law that have no mass cost nothing."""
        if np.count_nonzero(self.masses > 0) * len(other.masses) > _MOST_WORK:
            raise NotCovered("the convolution method cannot resolve so uneven a law")
        masses = convolve(self.masses, other.masses)
        kept = np.flatnonzero(masses > 0)
        return Lattice(self.first + other.first + int(kept[0]), masses[kept[0] : kept[-1] + 1])

    def held_above(self, node: int) -> "Lattice":
        """Move all the mass below a node up to it."""
        cut = min(max(node - self.first, 0), len(self.masses) - 1)
        masses = np.append(self.masses[: cut + 1].sum(), self.masses[cut + 1 :])
        return Lattice(self.first + cut, masses)

    def edges(self, spacing: float) -> Floats:
        """Give the logs between which each mass lies."""
        return (np.arange(len(self.masses) + 1, dtype=float) + (self.first - 0.5)) * spacing


def normal_lattice(spread: float) -> Lattice:
    """Give a centred normal law whose standard deviation is `spread` spacings."""
    reach = math.ceil(DEPTH * spread)
    return Lattice.rounded(-reach, (np.arange(-reach, reach, dtype=float) + 0.5) / (spread or 1.0))


@dataclass(frozen=True, eq=False)
class Histogram:
    """A positive amount that is spread evenly within cells; one without width is an atom.

    Attributes
    ----------
    edges, masses : array
    slope : TailSlope
        Of the upper tail, whose last cell stands for all that is beyond it.
    least : float
        A lower limit of the amount.
    """

    edges: Floats
    masses: Floats
    slope: TailSlope
    least: float
    _known_weights: dict[tuple[int, str, float], Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, edges: Floats, masses: Floats, far_slope: float, least: float = 0.0) -> "Histogram":
        """Lump the rarest part of each tail into an atom, and measure the upper tail's slope."""
        from scipy.special import ndtri

        below, above = np.cumsum(masses), np.cumsum(masses[::-1])[::-1]
        first = int(np.searchsorted(below, _LEAST_CHANCE))
        last = int(np.count_nonzero(above >= _LEAST_CHANCE))
        if not np.isfinite(edges[last]):
            raise NotCovered("the convolution method overflows at such volatility")
        below, above = np.append(0.0, below), np.append(above, 0.0)
        slope, kept = TailSlope(), np.arange(first, last)
        if far_slope:
            last -= 1
            inner = int(np.count_nonzero(above >= 1e40 * _LEAST_CHANCE)) - 2
            rise = math.log(edges[last] / edges[inner])
            slope = TailSlope(rise / float(ndtri(above[inner]) - ndtri(above[last])), far_slope)
            rare = min(int(np.count_nonzero(above >= _RARE)), last)
            kept = np.append(np.arange(first, rare), np.arange(rare, last, _POOLED))
        return cls(
            np.concatenate([[edges[first]], edges[kept], [edges[last]] * 2]),
            np.concatenate([[below[first]], np.add.reduceat(masses[:last], kept), [above[last]]]),
            slope,
            least,
        )

    def _weights(self, tail: WeightedTail) -> Floats:
        key = (tail.side, tail.weighting, tail.exponent)
        if key not in self._known_weights:
            weights = decision_weights(self.masses[:: tail.side], tail.weighting, tail.exponent)
            self._known_weights[key] = np.ascontiguousarray(weights[:: tail.side])
        return self._known_weights[key]

    def weighted_tail(self, tail: WeightedTail) -> tuple[float, float]:
        """Give the integral, and the error of its part beyond the cells."""
        side, start = tail.side, tail.start
        if side < 0 and start <= self.least:
            return 0.0, 0.0
        weights = self._weights(tail)
        value = weighted_power(self.edges, weights, side, start, tail.curvature)
        if side > 0:
            rest = tail.beyond(float(self.edges[-1]) - start, float(self.masses[-1]), self.slope)
            return value + rest.value, rest.bound
        most, lumped = (
            max(start - amount, 0.0) ** tail.curvature
            for amount in (self.least, float(self.edges[0]))
        )
        return value, float(weights[0]) * abs(most - lumped)

    def chance_below(self, level: float) -> float:
        return float(np.interp(level, self.edges, np.append(0.0, np.cumsum(self.masses))))

    def mean(self) -> float:
        return float((self.masses * (self.edges[1:] + self.edges[:-1])).sum()) / 2


class LatticeLaw(Outcome):
    """A law on three lattices, each twice as fine as the last.

    An answer is extrapolated from the finer two, and the coarsest gives its error.

    Parameters
    ----------
    cells : callable
        Lays the law out at a fineness of 1, 2 or 4.
    """

    def __init__(self, cells: Callable[[int], Histogram]) -> None:
        with np.errstate(over="ignore"):  # beyond the least chance, or else refused
            self._levels = [cells(fineness) for fineness in (1, 2, 4)]
        self._tails: dict[WeightedTail, Estimate] = {}

    @property
    def method(self) -> str:
        return "convolution"

    def mean(self) -> Estimate:
        return _extrapolated(*(cells.mean() for cells in self._levels))

    def shortfall(self, level: float, order: int) -> Estimate:
        if order:
            raise self._cannot("the size of shortfalls")
        chance = _extrapolated(*(cells.chance_below(level) for cells in self._levels))
        return Estimate(min(max(chance.value, 0.0), 1.0), bound=chance.bound)

    def weighted_tail(self, tail: WeightedTail) -> Estimate:
        if tail not in self._tails:
            self._tails[tail] = self._weighted_tail(tail)
        return self._tails[tail]

    def _weighted_tail(self, tail: WeightedTail) -> Estimate:
        if tail.side > 0 and tail.diverges(self._levels[-1].slope):
            return Estimate(math.inf)
        values, errors = zip(*(cells.weighted_tail(tail) for cells in self._levels), strict=True)
        if math.inf in values:
            return Estimate(math.inf)
        best = _extrapolated(*values)
        return Estimate(max(best.value, 0.0), bound=best.bound + errors[-1])


def _extrapolated(coarse: float, middle: float, fine: float) -> Estimate:
    return from_three_grids(coarse, middle, fine, doubt=1 / 30)
