"""Members who are each in one of several plans."""

import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import InputError, unknown
from pensionsim.engines.expected.lanes import PickledWithoutCaches
from pensionsim.engines.valuation.actives import ValuedPlan
from pensionsim.engines.valuation.cost_methods import CostMethod
from pensionsim.engines.valuation.plan_valuer import PlanValuer, PlanValues
from pensionsim.engines.valuation.support import valued_plan
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.member import Members
from pensionsim.inputs.plans import Plan
from pensionsim.model.interest.yearly_grid import YearlyDiscount
from pensionsim.model.prices.pension_forms import PensionForms, Shift
from pensionsim.model.quantities import Quantity

_making = threading.Lock()


def only_plan(plans: Mapping[str, Plan]) -> str | None:
    """Name the plan of a member who names none, if there is no choice to make."""
    names = [each for each, plan in plans.items() if isinstance(plan, ValuedPlan)] or list(plans)
    return names[0] if len(names) == 1 else None


@dataclass(frozen=True, kw_only=True)
class Tiers(PickledWithoutCaches):
    """Values each member under their own plan. It can be pickled, and threads may share it.

    Attributes
    ----------
    default : str, optional
        The plan of members who name none.
    shifts : tuple
        The bases that can be asked for, by their place. The other fields are as in `PlanValuer`.
    """

    plans: Mapping[str, Plan]
    assumptions: Assumptions
    default: str | None
    pay_timing: float
    method: CostMethod
    shifts: tuple[Shift, ...] = (Shift(),)
    all_methods: bool = True
    premium: Callable[[Quantity], Quantity] | None = None

    @cached_property
    def _made(self) -> tuple[dict[str, PlanValuer], dict[object, PensionForms]]:
        return {}, {}

    @property
    def discount(self) -> YearlyDiscount:
        """The rates of the first basis."""
        return YearlyDiscount(self.assumptions, self.shifts[0].interest)

    def valuer(self, name: str) -> PlanValuer:
        """Give a plan's valuer, which keeps its programs and prices from one chunk to the next."""
        with _making:
            valuers, forms = self._made
            if name not in valuers:
                plan = valued_plan(name, self.plans[name], self.assumptions)
                indexation = getattr(plan, "indexation", None)
                if indexation not in forms:
                    forms[indexation] = PensionForms(self.assumptions, indexation, self.shifts)
                valuers[name] = PlanValuer(
                    name,
                    plan,
                    forms[indexation],
                    pay_timing=self.pay_timing,
                    method=self.method,
                    all_methods=self.all_methods,
                    premium=self.premium,
                )
            return valuers[name]

    def places(self, members: Members) -> NDArray[np.intp]:
        """Give the place of each member's plan among the plans."""
        import pandas as pd

        codes, found = np.zeros(len(members), np.intp), np.array([None])
        if members.plan is not None:
            codes, found = pd.factorize(members.plan, use_na_sentinel=False)
        names = [each if isinstance(each, str) else self.default for each in found]
        for name in names:
            if name is None:
                problem = f"is required, here or as a column; choose from {', '.join(self.plans)}"
                raise InputError(problem, "census.plan")
            if name not in self.plans:
                raise InputError(unknown("plan", name, self.plans), "census.plan")
        return np.array([list(self.plans).index(str(name)) for name in names], np.intp)[codes]

    def by_kind(
        self, members: Members, places: NDArray[np.intp], in_full: Mapping[int, bool]
    ) -> Iterator[tuple[NDArray[np.intp], list[PlanValues]]]:
        """Give `PlanValuer.by_kind` for members whose plans are at `places`."""
        for place in np.flatnonzero(np.bincount(places)).tolist():
            valuer, own = self.valuer(list(self.plans)[place]), np.flatnonzero(places == place)
            some = members if len(own) == len(members) else members.take(own)
            yield from ((own[rows], found) for rows, found in valuer.by_kind(some, in_full))
