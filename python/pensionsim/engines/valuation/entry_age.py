"""The level share of pay that would have paid for a member's benefits from the day of hire.

Among members of one sex and generation who were hired in the same year of age, the rate is nearly
always a smooth function of the rest of that age. It is then read off a polynomial through a few
such careers, provided that the polynomial's last term shows it to be exact but for rounding.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from pensionsim.base.schedule import Floats
from pensionsim.engines.expected.lanes import LaneRunner, female_flags, most_service_of
from pensionsim.engines.valuation.actives import ActiveCareers
from pensionsim.engines.valuation.support import scales_with_pay
from pensionsim.model.piecewise import Ints, Piecewise
from pensionsim.model.prices.tables import YEARS, Lives
from pensionsim.model.timeline import INSTANT

_EDGE = 1e-7  # of a year; nearer a birthday than this, a career is followed by itself
_ROUNDING = 1e-12  # of a year; as near as this is on the birthday
_HIRED_AFTER = 0.5 + chebyshev.chebpts2(10) * (0.5 - _EDGE)  # years after a birthday
_LAST_TERM = 1e-11 * 2**8  # of the first; that power of 2 leads the last Chebyshev polynomial

# Values the benefits and the pay of members with these numbers, each with a row for each basis.
Follow = Callable[[dict[str, Floats], Lives], tuple[Floats, Floats]]


class EntryAgeRates:
    """Gives the rates of one plan's members on some bases. Threads may share it."""

    def __init__(self, careers: ActiveCareers, bases: list[int]) -> None:
        self._careers, self._bases = careers, bases
        self._scales = scales_with_pay(careers.plan) and not careers.need_start
        self._by_age_at_hire = Piecewise(_HIRED_AFTER, _LAST_TERM)
        self._pay_at_hire: dict[int, LaneRunner] = {}  # by the years that pay is cast back

    def __call__(
        self, today: Mapping[str, Floats], lives: Lives, follow: Follow, *, on_birthday: bool
    ) -> Floats:
        """Give a row for each basis. The members all retire on a birthday, or are taken not to."""
        hired, final_age = today["age"] - today["service"], today["age"] + today["horizon"]

        def rates_of(lives: Lives, age: Floats, final_age: Floats, **more: Floats) -> Floats:
            own = dict.fromkeys(today, np.zeros(len(age))) | _new_members(age, final_age) | more
            if "is_female" in own:
                own["is_female"] = female_flags(lives.sex)
            benefits, pay = follow(own, lives)
            return np.asarray(np.divide(benefits, pay, out=np.zeros(pay.shape), where=pay > 0))

        def work_out(pieces: Ints, parts: Floats) -> Floats:
            cohorts, ages = np.divmod(pieces, YEARS * YEARS)
            return rates_of(Lives.of_cohorts(cohorts), ages // YEARS + parts, ages % YEARS + 0.0).T

        rates = np.full((len(self._bases), len(hired)), np.nan)
        if self._scales and on_birthday:
            whole = np.floor(hired + _ROUNDING)
            parts = np.where(hired - whole > _ROUNDING, hired - whole, 0.0)
            pieces = ((lives.cohorts * YEARS + whole) * YEARS + np.rint(final_age)).astype(np.int64)
            rates = self._by_age_at_hire.find(pieces, parts, work_out).values()
            rates[:, (parts > 0) & (np.abs(parts - 0.5) > 0.5 - _EDGE)] = np.nan
        if not (rows := np.isnan(rates).any(axis=0)).any():
            return rates
        more = {}
        if "starts_in" in today:
            more["starts_in"] = (today["starts_in"] - today["service"])[rows]
        if not self._scales:
            most_service, once = most_service_of(today["service"]), np.ones(len(hired), np.intp)
            walk = partial(self._careers.pay_at_hire, self._bases, most_service)
            at_hire = self._pay_at_hire.setdefault(most_service, LaneRunner(walk)).run(today, once)
            more |= {f"salary {n}": pay for n, pay in zip(self._bases, at_hire, strict=True)}
        own = rates_of(lives.take(rows), hired[rows], final_age[rows], **more)
        rates[:, rows] = np.where(np.isnan(rates[:, rows]), own, rates[:, rows])
        return rates


def _new_members(age: Floats, final_age: Floats) -> dict[str, Floats]:
    """Give the columns, other than those of 0, of members who are hired on a pay of 1."""
    ages = {"age": age, "whole_age": np.floor(age + INSTANT), "horizon": final_age - age}
    return ages | {"salary": np.ones(len(age))}
