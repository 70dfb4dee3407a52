"""A number for each of many members, with errors that follow it through arithmetic."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pension_core.samples import joint_squares
from pensionsim.base.schedule import Floats
from pensionsim.numerics.estimate import Estimate


@dataclass(frozen=True, eq=False)
class Noise:
    """The gaps from their means of some terms: a row for each member, a column for each path."""

    terms: Callable[[], Floats]  # called only if this noise meets another
    means: Floats | float
    squares: Floats | None  # the sum of each member's squared gaps
    width: int

    @cached_property
    def rows(self) -> Floats:
        return self.terms()


@dataclass(frozen=True, eq=False)
class Estimates(Estimate):
    """An `Estimate` for each member. NaN is no number.

    Arithmetic moves only the `weights` of each noise. The paths are read when the error is.
    """

    value: Any
    bound: Any = 0.0
    weights: Mapping[Noise, Any] = field(default_factory=dict)

    __array_ufunc__ = None  # so that an array on the left defers to us

    @classmethod
    def of(cls, estimates: Sequence[Estimate]) -> "Estimates":
        """Set members' own estimates side by side."""
        by_width: dict[int, Floats] = {}
        for row, each in enumerate(estimates):
            if each.noise is not None:
                if (width := len(each.noise)) not in by_width:
                    by_width[width] = np.zeros((len(estimates), width))
                by_width[width][row] = each.noise
        return cls(
            np.array([each.value for each in estimates], dtype=float),
            bound=np.array([each.bound for each in estimates], dtype=float),
            weights={noise_in(rows): 1.0 for rows in by_width.values()},
        )

    @property
    def error(self) -> Any:
        by_width = defaultdict(list)  # noises of unlike widths are taken as independent
        for noise in self.weights:
            by_width[noise.width].append(noise)
        squares = sum(self._squares(by_width[width]) for width in sorted(by_width))
        return np.where(np.isnan(self.value), math.nan, np.sqrt(squares) + self.bound)

    def _squares(self, noises: list[Noise]) -> Floats:
        weights = tuple(self.weights[noise] for noise in noises)
        if len(noises) == 1 and noises[0].squares is not None:
            return np.where(weights[0] == 0, 0.0, noises[0].squares * weights[0] ** 2)
        # The paths of a sure amount need not be read.
        weights = tuple(np.where(n.squares == 0, 0.0, self.weights[n]) for n in noises)
        tables, means = zip(*((noise.rows, noise.means) for noise in noises), strict=True)
        return joint_squares(tables, means, weights)

    def through(self, value: Any, slope: Any) -> "Estimates":
        weights = {noise: weight * slope for noise, weight in self.weights.items()}
        return Estimates(value, bound=self.bound * np.abs(slope), weights=weights)

    def __add__(self, other: Any) -> "Estimates":
        if not isinstance(other, Estimates):
            return Estimates(self.value + other, bound=self.bound, weights=self.weights)
        weights = dict(self.weights)
        for noise, weight in other.weights.items():
            weights[noise] = weights[noise] + weight if noise in weights else weight
        return Estimates(self.value + other.value, bound=self.bound + other.bound, weights=weights)

    __radd__ = __add__

    def unless(self, condition: Any, other: Estimate) -> "Estimates":
        assert isinstance(other, Estimates)
        mine, theirs = self.weights, other.weights
        return Estimates(
            np.where(condition, other.value, self.value),
            bound=np.where(condition, other.bound, self.bound),
            weights={
                noise: np.where(condition, theirs.get(noise, 0.0), mine.get(noise, 0.0))
                for noise in {**mine, **theirs}
            },
        )

    def exp(self) -> "Estimates":
        return self.through(np.exp(self.value), np.exp(self.value))

    def log(self) -> "Estimates":
        return self.through(np.log(self.value), 1 / self.value)

    def sqrt(self) -> "Estimates":
        root, is_faint = np.sqrt(np.maximum(self.value, 0.0)), self.value <= self.bound
        found = self.through(root, 0.5 / root)
        if not is_faint.any():
            return found
        return found.unless(is_faint, Estimates(root, bound=np.sqrt(self.error)))


def noise_in(rows: Floats) -> Noise:
    """Give the noise whose gaps these are."""
    return Noise(lambda: rows, 0.0, None, rows.shape[1])
