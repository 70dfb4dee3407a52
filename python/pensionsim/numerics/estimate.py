"""A number with its accuracy."""

import math
from dataclasses import dataclass

import numpy as np

from pensionsim.base.schedule import Floats


@dataclass(frozen=True, eq=False)
class Estimate:
    """A computed number whose error follows it through arithmetic, to first order.

    Attributes
    ----------
    value : float
    noise : array, optional
        Each independent path's (or scramble's) share of the sampling error: the standard error
        is the root of its sum of squares. Kept whole, so that a difference between two
        estimates from the same paths gets its own, smaller error.
    bound : float
        The estimated error of a grid or a truncated series.
    """

    value: float
    noise: Floats | None = None
    bound: float = 0.0

    @property
    def error(self) -> float:
        """The standard error plus the estimated numerical error."""
        if self.noise is None:
            return self.bound
        return math.sqrt(np.einsum("i,i", self.noise, self.noise)) + self.bound

    def through(self, value: float, slope: float) -> "Estimate":
        """Apply a function, given its `value` and `slope` at this estimate."""
        noise = None if self.noise is None else self.noise * slope
        return Estimate(float(value), noise, float(self.bound * abs(slope)))

    def __add__(self, other: "Estimate | float") -> "Estimate":
        if not isinstance(other, Estimate):
            return Estimate(self.value + other, self.noise, self.bound)
        if self.noise is None or other.noise is None:
            noise = other.noise if self.noise is None else self.noise
        elif self.noise.shape == other.noise.shape:
            noise = self.noise + other.noise
        else:  # from different samples, so taken as independent
            noise = np.concatenate([self.noise, other.noise])
        return Estimate(self.value + other.value, noise, self.bound + other.bound)

    def __mul__(self, other: "Estimate | float") -> "Estimate":
        if not isinstance(other, Estimate):
            return self.through(self.value * other, other)
        return self * other.value + other.through(0.0, self.value)

    def __truediv__(self, other: "Estimate | float") -> "Estimate":
        if not isinstance(other, Estimate):
            return self.through(self.value / other, 1 / other)
        ratio = self.value / other.value
        return self / other.value + other.through(0.0, -ratio / other.value)

    def __neg__(self) -> "Estimate":
        return self * -1.0

    def __sub__(self, other: "Estimate | float") -> "Estimate":
        return self + -other

    def __rsub__(self, other: float) -> "Estimate":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def unless(self, condition: bool, other: "Estimate") -> "Estimate":
        """Take `other` if the condition holds."""
        return other if condition else self

    def exp(self) -> "Estimate":
        """Take the exponential."""
        return self.through(math.exp(self.value), math.exp(self.value))

    def log(self) -> "Estimate":
        """Take the natural logarithm."""
        return self.through(math.log(self.value), 1 / self.value)

    def sqrt(self) -> "Estimate":
        """Take the square root, of 0 if the value has been rounded to just below it."""
        if self.value <= self.bound or self.value <= 0:
            return Estimate(math.sqrt(max(self.value, 0.0)), bound=math.sqrt(self.error))
        return self.through(math.sqrt(self.value), 0.5 / math.sqrt(self.value))


def columns(**estimates: Estimate | None) -> dict[str, float | None]:
    """Lay estimates out as a result does: ``x`` and ``x_error``, both None if there is no x."""
    cells: dict[str, float | None] = {}
    for name, estimate in estimates.items():
        cells[name] = None if estimate is None else estimate.value
        cells[f"{name}_error"] = None if estimate is None else estimate.error
    return cells
