"""What each active member's lane is given, besides the member's own numbers."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.engines.expected.lanes import LaneRunner, employee_columns, period_counts
from pensionsim.engines.valuation.actives import ActiveCareers
from pensionsim.inputs.member import Members
from pensionsim.inputs.plans.accounts import CashBalance
from pensionsim.model.eligibility import Eligibility
from pensionsim.model.prices.pension_forms import Payee
from pensionsim.model.prices.tables import Lives
from pensionsim.model.timeline import INSTANT


class LaneInputs:
    """Works out the inputs that `ExitPrices` reads, for one plan's members.

    A lane's career may start in another year than today, which its generation shows. Prices are
    as of today all the same.
    """

    def __init__(self, careers: ActiveCareers) -> None:
        self._careers, self._tables = careers, careers.tables
        self._eligibility = Eligibility(careers.plan)
        self._account_growth = LaneRunner(careers.account_growth)

    def own(self, members: Members, lives: Lives) -> dict[str, Floats]:
        """Give the members' own numbers."""
        own = employee_columns(members)
        if self._careers.need_start:
            own["starts_in"] = own["whole_age"] - lives.generation
        return own

    def __call__(
        self, own: Mapping[str, Floats], lives: Lives, bases: Sequence[int], *, on_birthday: bool
    ) -> dict[str, Floats]:
        """Add to the members' `own` numbers. Most names end with the first basis that has them.

        `cell` is the lane's place in the tables. A birthday comes sooner than they have it by the
        time since the last, for which `sooner_growth` and `later_share` allow. The rest are the
        prices of what falls `today_` or at the retirement age (`final_`), the chances of dying in
        the first and last periods, and the share of leavers who are `alive` at those dates. The
        tables serve for the last dates of members who retire `on_birthday`.
        """
        tables, forms, age = self._tables, self._tables.forms, own["age"]
        whole_age, final_age = own["whole_age"], age + own["horizon"]
        years, cohorts = own["horizon"] + whole_age - lives.generation, lives.distinct()
        oldest = max(math.ceil(final_age.max()), self._eligibility.latest_start)
        priced = sorted({forms.same_prices[basis] for basis in bases})
        for basis in priced:
            tables.fill(basis, cohorts, int(age.min()), oldest)

        lanes = {**own, "cell": tables.first_cells(lives) + whole_age}
        pensions = {"today_RETIREE": self._prices_today(own, lives, priced)}
        for payee in () if on_birthday else tables.payees:
            prices = tables.pension_prices(priced, payee, lives, final_age, years)
            pensions[f"final_{payee.name}"] = prices
        for name, rows in pensions.items():
            lanes |= {f"{name} {basis}": row for basis, row in zip(priced, rows, strict=True)}
        for basis in sorted({forms.same_lives[basis] for basis in bases}):
            chances = self._chances(basis, lives, own, on_birthday)
            lanes |= {f"{name} {basis}": each for name, each in chances.items()}
        for basis in sorted({forms.same_rates[basis] for basis in bases}):
            discount = forms.discounts[basis]
            lanes[f"sooner_growth {basis}"] = discount.at(whole_age - age)
            lanes[f"later_share {basis}"] = discount.later_share(whole_age + 1 - age)
            if not on_birthday:
                lanes[f"final_discount {basis}"] = tables.cash_prices(basis, years)
        if isinstance(self._careers.plan, CashBalance):
            lanes["account_growth"] = self._account_growth.run(own, period_counts(own))[0]
        return lanes

    def _prices_today(self, own: Mapping[str, Floats], lives: Lives, bases: list[int]) -> Floats:
        """Price the pensions of those who may retire today."""
        age, prices = own["age"], np.zeros((len(bases), len(own["age"])))
        rows = np.flatnonzero(self._eligibility.flags(age, own["service"]))
        if Payee.RETIREE in self._tables.payees and len(rows):
            some = lives.take(rows)
            today = some, age[rows], own["whole_age"][rows] - some.generation
            prices[:, rows] = self._tables.pension_prices(bases, Payee.RETIREE, *today)
        return prices

    def _chances(
        self, basis: int, lives: Lives, own: Mapping[str, Floats], on_birthday: bool
    ) -> dict[str, Floats]:
        tables, age, final_age = self._tables, own["age"], own["age"] + own["horizon"]
        first_end = np.minimum(own["whole_age"] + 1, final_age)
        chances = {
            "first_dying": tables.dying_between(basis, lives, age, first_end),
            "alive": tables.alive(basis, lives, age, is_deferred=True),
        }
        if not on_birthday:
            last_birthday = np.maximum(np.ceil(final_age - INSTANT) - 1, 0)
            chances["last_dying"] = tables.dying_between(basis, lives, last_birthday, final_age)
            chances["final_alive"] = tables.alive(basis, lives, final_age, is_deferred=True)
        return chances
