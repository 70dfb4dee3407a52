"""What each active member's lane is given, besides the member's own numbers."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.engines.expected.lanes import (
    LaneRunner,
    period_counts,
)
from pensionsim.engines.valuation.actives import (
    ActiveCareers,
)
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
        plan, forms = careers.plan, careers.tables.forms
        self.need_start = bool(
            forms.assumptions.inflation or getattr(plan, "max_pay_indexation", 0)
        )

    def __call__(
        self, own: Mapping[str, Floats], lives: Lives, bases: Sequence[int]
    ) -> list[dict[str, Floats]]:
        """Add to the columns of `employee_columns`, on each basis.

        `cell` is the lane's place in the tables. A birthday comes sooner than they have it by the
        time since the last, for which `sooner_growth` and `later_share` allow. The rest are the
        prices of what falls `today_` or at the retirement age (`final_`), the chances of dying in
        the first and last periods, and the share of leavers who are `alive` at those dates.
        """
        tables, age, whole_age = self._tables, own["age"], own["whole_age"]
        final_age, starts_in = age + own["horizon"], whole_age - lives.generation
        oldest = max(math.ceil(final_age.max()), self._eligibility.latest_start)
        years, cohorts = own["horizon"] + starts_in, lives.distinct()
        for basis in bases:
            tables.fill(basis, cohorts, int(age.min()), oldest)
        pensions = {"today_RETIREE": np.zeros((len(bases), len(age)))} | {
            f"final_{payee.name}": tables.pension_prices(bases, payee, lives, final_age, years)
            for payee in tables.payees
        }
        if (
            Payee.RETIREE in tables.payees
            and (rows := self._eligibility.flags(age, own["service"])).any()
        ):
            today = lives.take(rows), age[rows], starts_in[rows]
            pensions["today_RETIREE"][:, rows] = tables.pension_prices(bases, Payee.RETIREE, *today)

        chances: dict[int, dict[str, Floats]] = {}
        found = []
        for number, basis in enumerate(bases):
            if basis not in chances:
                alike = tables.forms.with_same_lives(basis)
                chances |= dict.fromkeys(alike, self._chances(basis, lives, own))
            discount = tables.forms.discounts[basis]
            lanes = {
                **own,
                **self._settings(own, basis),
                **chances[basis],
                **{name: prices[number] for name, prices in pensions.items()},
                "cell": tables.first_cells(basis, lives) + whole_age,
                "sooner_growth": discount.at(whole_age - age),
                "later_share": discount.later_share(whole_age + 1 - age),
                "final_discount": tables.cash_prices(basis, years),
            }
            if self.need_start:
                lanes.setdefault("starts_in", starts_in)
            if isinstance(self._careers.plan, CashBalance):
                lanes["account_growth"] = self._account_growth.run(lanes, period_counts(lanes))[0]
            found.append(lanes)
        return found

    def _chances(self, basis: int, lives: Lives, own: Mapping[str, Floats]) -> dict[str, Floats]:
        tables, age, final_age = self._tables, own["age"], own["age"] + own["horizon"]
        first_end = np.minimum(own["whole_age"] + 1, final_age)
        last_birthday = np.maximum(np.ceil(final_age - INSTANT) - 1, 0)
        return {
            "first_dying": tables.dying_between(basis, lives, age, first_end),
            "last_dying": tables.dying_between(basis, lives, last_birthday, final_age),
            "alive": tables.alive(basis, lives, age, is_deferred=True),
            "final_alive": tables.alive(basis, lives, final_age, is_deferred=True),
        }

    def _settings(self, own: Mapping[str, Floats], basis: int) -> dict[str, Floats]:
        """Give the basis's view of pay as columns, so that one program serves every basis."""
        shifts, ones = self._tables.forms.shifts, np.ones(len(own["age"]))
        shift, settings = shifts[basis], {}
        if any(each.pay for each in shifts):
            settings["extra_raise"] = ones * shift.pay
        if self._careers.premium:
            settings["is_priced"] = ones * shift.is_priced
            settings["level_bump"] = np.where(own["horizon"] > 0, shift.level_bump, 0.0)
            settings["drift_bump"] = ones * shift.drift_bump
        return settings
