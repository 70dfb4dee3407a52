"""The forms in which a plan's pensions are paid, on each basis of a valuation."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.annuity import Annuity, Survivor
from pensionsim.inputs.assumptions.inflation import Increase
from pensionsim.model.interest.yearly_grid import YearlyDiscount
from pensionsim.model.life.annuities import annuity_terms, increase_of
from pensionsim.model.life.mortality import Basis, basis_for
from pensionsim.model.life.pension_payments import Pension
from pensionsim.model.life.starting_pensions import StartingPensions
from pensionsim.model.piecewise import Places

_OTHER_SEX = {"male": "female", "female": "male", None: None}


class Payee(IntEnum):
    """Who is paid a pension, which settles its form and its mortality."""

    RETIREE = 0  # these two are yet to start, in the form of [annuity]
    DISABLED = 1
    SPOUSE = 2  # of a member who dies in service
    PENSIONER = 3  # these are in payment, for one life
    DISABLED_PENSIONER = 4
    COUPLE = 5  # and these go on in full to a spouse
    DISABLED_COUPLE = 6


@dataclass(frozen=True)
class Shift:
    """How a basis departs from the assumptions.

    Attributes
    ----------
    interest, pay : float
        Added to every annual effective spot rate, and to every raise.
    force : float
        Added to every continuously compounded rate.
    mortality : float
        Multiplies every rate of death.
    is_priced, level_bump, drift_bump
        How a market value sees future pay: whether less its premium, and how bumped.
    """

    interest: float = 0.0
    pay: float = 0.0
    force: float = 0.0
    mortality: float = 1.0
    is_priced: bool = False
    level_bump: float = 0.0
    drift_bump: float = 0.0


@dataclass(frozen=True)
class Located:
    """Some pensions of one form, on the bases that have one mortality."""

    pensions: StartingPensions
    starts: Places
    discounts: Mapping[int, int]  # the place of each of those bases' rates among the pensions'

    def factors(self, basis: int, date: NDArray[np.intp] | int) -> Floats:
        """Give each one's value when it starts; see `StartingPensions.factors`."""
        return self.pensions.factors(self.starts, self.discounts[basis], date)

    def payments(self, amounts: Floats, year: NDArray[np.intp]) -> Floats:
        """Add them up; see `StartingPensions.payments`."""
        return self.pensions.payments(self.starts, amounts, year)


class PensionForms:
    """The pensions of all plans that have the same yearly increase. Threads may share them.

    Attributes
    ----------
    same_lives, same_rates, same_prices : list
        For each basis, the first that has its mortality, its interest, and both.
    """

    def __init__(
        self, assumptions: Assumptions, indexation: Increase | None, shifts: Sequence[Shift]
    ) -> None:
        self.assumptions, self._indexation, self.shifts = assumptions, indexation, shifts
        self.discounts = [YearlyDiscount(assumptions, each.interest, each.force) for each in shifts]
        lives = [each.mortality for each in shifts]
        rates = [(each.interest, each.force) for each in shifts]
        both = list(zip(lives, rates, strict=True))
        self.same_lives, self.same_rates, self.same_prices = (
            _first_places(each) for each in (lives, rates, both)
        )
        self._pensions: dict[tuple[float, Payee, str | None], StartingPensions] = {}
        self._forms: dict[tuple[float, str | None, Annuity, bool], StartingPensions] = {}
        self._mortality: dict[tuple[float, str | None], Basis] = {}
        self._lock = threading.Lock()

    def _shifted(self, scaling: float) -> Assumptions:
        mortality = self.assumptions.mortality
        if mortality is None or scaling == 1:
            return self.assumptions
        return self.assumptions.model_copy(update={"mortality": mortality.scaled(scaling)})

    def mortality(self, basis: int, sex: str | None) -> Basis:
        """Give one sex's mortality on a basis."""
        key = self.shifts[basis].mortality, sex
        if key not in self._mortality:
            terms = self.assumptions.annuity
            evenly = terms is not None and terms.within_year == "uniform_deaths"
            self._mortality[key] = basis_for(self._shifted(key[0]).mortality, sex, evenly)
        return self._mortality[key]

    def locate(
        self, basis: int, payee: Payee, sex: str | None, generation: Floats, start_age: Floats
    ) -> Located:
        """Find the pensions that start when members of one sex are of these ages."""
        scaling = self.shifts[basis].mortality
        alike = [n for n, each in enumerate(self.shifts) if each.mortality == scaling]
        rates = sorted({self.same_rates[each] for each in alike})
        if payee is Payee.SPOUSE:
            younger = self._spouse_younger_by(sex)
            generation, start_age = generation - younger, start_age - younger
            payee, sex = Payee.PENSIONER, _OTHER_SEX[sex]
        with self._lock:
            if (key := (scaling, payee, sex)) not in self._pensions:
                discounts = [self.discounts[each] for each in rates]
                self._pensions[key] = self._form(scaling, payee, sex, discounts)
        pensions = self._pensions[key]
        places = {each: rates.index(self.same_rates[each]) for each in alike}
        return Located(pensions, pensions.find(generation, start_age), places)

    def _spouse_younger_by(self, sex: str | None) -> int:
        spouse = self.assumptions.spouse
        if spouse is None:
            problem = "is required for a pension that goes to a spouse; give its husband_older_by"
            raise InputError(problem, "spouse")
        if sex is None and spouse.husband_older_by:
            raise InputError("is required, because spouse.husband_older_by is given", "member.sex")
        return spouse.husband_older_by * (1 if sex == "male" else -1)

    def _form(
        self,
        scaling: float,
        payee: Payee,
        sex: str | None,
        discounts: Sequence[YearlyDiscount],
    ) -> StartingPensions:
        assumptions = self._shifted(scaling)
        terms = annuity_terms(assumptions, self._indexation)
        if terms.factor is not None and payee is not Payee.RETIREE:
            raise InputError(
                "prices only a pension at retirement; to value one that is in payment, or that "
                "starts on disability or death, give mortality and the annuity's terms instead",
                "annuity.factor",
            )
        if terms.factor is not None:
            return StartingPensions(None, discounts, terms.factor)
        if payee is Payee.DISABLED:
            terms = terms.model_copy(update={"start_age": None})
        elif payee is not Payee.RETIREE:
            how = ("timing", "payments_per_year", "within_year", "indexation")
            terms = Annuity(**{name: getattr(terms, name) for name in how})
        if payee in (Payee.COUPLE, Payee.DISABLED_COUPLE):
            terms = terms.replace(
                survivor=Survivor(share=1, younger_by=self._spouse_younger_by(sex))
            )
        is_disabled = payee in (Payee.DISABLED, Payee.DISABLED_PENSIONER, Payee.DISABLED_COUPLE)
        is_disabled &= bool(assumptions.mortality and assumptions.mortality.disabled)
        if (key := (scaling, sex, terms, is_disabled)) not in self._forms:  # payees may share
            increase = increase_of(terms, self._indexation)
            pension = Pension(assumptions, terms, sex, increase, is_disabled=is_disabled)
            self._forms[key] = StartingPensions(pension, discounts)
        return self._forms[key]


def _first_places(keys: Sequence[object]) -> list[int]:
    return list(map(keys.index, keys))
