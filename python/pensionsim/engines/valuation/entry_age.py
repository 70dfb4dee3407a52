"""The level share of pay that would have paid for a member's benefits from the day of hire.

Among members of one sex and generation who were hired in the same year of age, the rate is nearly
always a smooth function of the rest of that age. It is then read off a polynomial through a few
such careers, provided that the polynomial's last term shows it to be exact but for rounding.
"""

import math
import threading
from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from pensionsim.base.schedule import Floats
from pensionsim.engines.expected.lanes import (
    LaneRunner,
    period_counts,
    run_on_lanes,
)
from pensionsim.engines.valuation.actives import (
    ActiveCareers,
)
from pensionsim.engines.valuation.lane_inputs import LaneInputs
from pensionsim.engines.valuation.support import scales_with_pay
from pensionsim.model.prices.tables import SEX_CODES, YEARS, Lives
from pensionsim.model.timeline import INSTANT

_EDGE = 1e-7  # of a year; nearer a birthday than this, a career is followed by itself
_ROUNDING = 1e-12  # of a year; as near as this is on the birthday
_FEW = 4096  # members
_POINTS = chebyshev.chebpts2(10)
_HIRED_AFTER = np.append(0.0, 0.5 + _POINTS * (0.5 - _EDGE))  # years after a birthday
_SERIES_THROUGH = np.linalg.inv(chebyshev.chebvander(_POINTS, len(_POINTS) - 1))
_LAST_TERM = 1e-11  # of the first


class EntryAgeRates:
    """Gives the rates of one plan's members. Threads may share it."""

    def __init__(self, careers: ActiveCareers, inputs: LaneInputs) -> None:
        self._careers, self._inputs = careers, inputs
        self._scales = scales_with_pay(careers.plan) and not inputs.need_start
        self._runners = {
            on_birthday: LaneRunner(partial(careers.costs, "from_entry", 0, on_birthday))
            for on_birthday in (False, True)
        }
        self._series: dict[tuple[int, int], Floats] = {}  # NaN where the rate is not smooth
        self._lock = threading.Lock()

    def __call__(
        self, today: Mapping[str, Floats], lives: Lives, basis: int, *, on_birthday: bool
    ) -> Floats:
        """Give the rates of the lanes `today`, who all retire on a birthday or are taken not to."""
        hired, final_age = today["age"] - today["service"], today["age"] + today["horizon"]
        rates = np.full(len(hired), np.nan)
        part = (hired % 1 - 0.5) / (0.5 - _EDGE)
        if self._scales and on_birthday:
            whole = np.floor(hired + _ROUNDING)
            is_whole = hired - whole <= _ROUNDING
            if len(hired) <= _FEW and is_whole.all():  # the same bits, without the series
                return self._followed(
                    _new_members(lives, whole, np.rint(final_age)), lives, basis, True
                )
            series, which = self._series_of(lives, whole, final_age, basis)
            between = chebyshev.chebval(part, series[1:].take(which, axis=1), tensor=False)
            rates = np.where(np.abs(part) <= 1, between, np.nan)
            rates = np.where(is_whole, series[0].take(which), rates)
        if not (rows := np.isnan(rates)).any():
            return rates
        own = _new_members(lives.take(rows), hired[rows], final_age[rows])
        if not self._scales:
            walk = partial(self._careers.pay_at_hire, math.ceil(today["service"].max()))
            own["salary"] = run_on_lanes(walk, today, np.ones(len(hired), np.intp))[0, rows]
        if self._inputs.need_start:
            own["starts_in"] = (today["starts_in"] - today["service"])[rows]
        rates[rows] = self._followed(own, lives.take(rows), basis, on_birthday)
        return rates

    def _followed(
        self, own: dict[str, Floats], lives: Lives, basis: int, on_birthday: bool
    ) -> Floats:
        lanes = self._inputs(own, lives, [basis])[0]
        benefits, pay = self._runners[on_birthday].run(lanes, period_counts(lanes), lanes["cell"])
        return np.asarray(np.divide(benefits, pay, out=np.zeros(len(pay)), where=pay > 0))

    def _series_of(
        self, lives: Lives, hired: Floats, final_age: Floats, basis: int
    ) -> tuple[Floats, NDArray[np.intp]]:
        """Give the distinct series, and each member's. `hired` is an age last birthday.

        A column has the rate of one who was hired on the birthday, and then a Chebyshev series.
        """
        import pandas as pd

        final_age = np.rint(final_age)
        which, keys = pd.factorize(
            ((lives.cohorts * YEARS + hired) * YEARS + final_age).astype(int)
        )
        example = np.empty(len(keys), np.intp)
        example[which] = np.arange(len(which))
        with self._lock:
            new = [n for n, key in enumerate(keys.tolist()) if (basis, key) not in self._series]
            if new:
                rows = example[new].repeat(len(_HIRED_AFTER))
                ages = hired[rows] + np.tile(_HIRED_AFTER, len(new))
                own = _new_members(lives.take(rows), ages, final_age[rows])
                rates = self._followed(own, lives.take(rows), basis, True).reshape(len(new), -1)
                # Summed in order, so that a series does not depend on which others are new.
                series = np.cumsum(rates[:, None, 1:] * _SERIES_THROUGH, axis=2)[..., -1]
                series[np.abs(series[:, -1]) > _LAST_TERM * np.abs(series[:, 0])] = np.nan
                series = np.hstack([rates[:, :1], series])
                self._series |= {
                    (basis, k): s for k, s in zip(keys[new].tolist(), series, strict=True)
                }
            found = np.array([self._series[basis, key] for key in keys.tolist()])
        return found.T.copy(), which


def _new_members(lives: Lives, age: Floats, final_age: Floats) -> dict[str, Floats]:
    """Give the columns of members who are hired at these ages, on a pay of 1."""
    nothing = np.zeros(len(age))
    own = {"age": age, "whole_age": np.floor(age + INSTANT), "horizon": final_age - age}
    own |= {"service": nothing, "balance": nothing, "salary": nothing + 1}
    if lives.sex.all():
        own["is_female"] = (lives.sex == SEX_CODES.index("female")).astype(float)
    return own
