"""Inputs that vary with age or service."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pensionsim.base.errors import InputError
from pensionsim.base.fields import YEARS, Number, Parser, check, pairs, section
from pensionsim.base.forms import accepts
from pensionsim.base.values import Value

Floats: TypeAlias = NDArray[np.float64]
_Points = Annotated[
    tuple[tuple[float, float], ...], check(pairs(YEARS, Number(percent=True), "[years, value]"))
]


class Schedule(Value):
    """A value that varies with age or service, held flat outside its range.

    Give exactly one of the parameters.

    Parameters
    ----------
    from_age, from_service : list of (years, value)
        Steps: each value holds from its age or service until the next.
    at_age, at_service : list of (years, value)
        Points joined by straight lines.
    """

    from_age: _Points | None = None
    at_age: _Points | None = None
    from_service: _Points | None = None
    at_service: _Points | None = None

    def _check(self) -> None:
        self._one_of(*type(self).model_fields)
        for (earlier, _), (later, _) in pairwise(self.points):
            if later <= earlier:
                raise InputError(f"must increase, but {later:g} follows {earlier:g}", self.form)

    @property
    def form(self) -> str:
        """The name of the parameter that was given."""
        return next(name for name, points in vars(self).items() if points is not None)

    @property
    def points(self) -> tuple[tuple[float, float], ...]:
        """The (years, value) pairs."""
        points: tuple[tuple[float, float], ...] = getattr(self, self.form)
        return points

    def at(self, age: ArrayLike, service: ArrayLike) -> Floats:
        """Look up the value at each age and service."""
        form = self.form
        years = np.asarray(age if form.endswith("age") else service, dtype=float)
        knots, values = np.array(getattr(self, form)).T
        if form.startswith("at"):
            return np.asarray(np.interp(years, knots, values))
        # The allowance keeps an age that is a knot but for rounding on the later step.
        return np.asarray(values[np.maximum(np.searchsorted(knots, years + 1e-9) - 1, 0)])


def varying(number: Number) -> Parser:
    """Check a number, or a `Schedule` of such numbers."""

    @accepts(number, Schedule)
    def parse(given: Any) -> float | Schedule:
        if not isinstance(given, Schedule | Mapping):
            return number(given)
        schedule: Schedule = section(Schedule)(given)
        for years, value in schedule.points:
            try:
                number(value)
            except InputError as error:
                raise InputError(f"at {years:g}: {error.problem}", schedule.form) from None
        return schedule

    return parse


def value_at(value: float | Schedule, age: ArrayLike, service: ArrayLike) -> Floats:
    """Look up a number or a schedule at each age and service."""
    shape = np.broadcast_shapes(np.shape(age), np.shape(service))
    if isinstance(value, int | float):
        return np.full(shape, float(value))
    return np.broadcast_to(value.at(age, service), shape)


def changes_at(value: object, age: float, service: float) -> list[float]:
    """List the times, in years from now, at which a schedule steps or bends for one member."""
    if not isinstance(value, Schedule):
        return []
    now = age if value.form.endswith("age") else service
    return [years - now for years, _ in value.points]


def accumulated(value: float | Schedule, age: float, service: float, times: Floats) -> Floats:
    """Integrate a number or a schedule for one member, from now to each of `times`."""
    if not isinstance(value, Schedule):
        return value * times
    edges = np.unique(np.concatenate([[0.0], changes_at(value, age, service), times]))
    middles = (edges[1:] + edges[:-1]) / 2
    pieces = value.at(age + middles, service + middles) * np.diff(edges)
    totals = np.concatenate([[0.0], np.cumsum(pieces)])
    return np.asarray(totals[np.searchsorted(edges, times)] - totals[np.searchsorted(edges, 0.0)])


def value_for(value: float | Schedule, age: float, service: float) -> float:
    """Look up a number or a schedule at one age and service."""
    return float(value.at(age, service)) if isinstance(value, Schedule) else value
