"""How the world moves: pay, careers, rates, funds, mortality and annuities."""

from collections.abc import Mapping
from typing import Annotated

from pensionsim.base.errors import InputError
from pensionsim.base.fields import by_kind, by_name, check, section
from pensionsim.base.values import Named, Value
from pensionsim.inputs.assumptions.annuity import Annuity
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.assumptions.funds import Fund, check_links
from pensionsim.inputs.assumptions.mortality import Mortality
from pensionsim.inputs.assumptions.pay import Pay, ProductivityPay
from pensionsim.inputs.assumptions.rates import AnyRates
from pensionsim.inputs.assumptions.recorded import ScenarioSet


class Assumptions(Value):
    """Everything assumed about the world. A part that is left out is a risk that is absent.

    Parameters
    ----------
    pay : Pay or ProductivityPay, optional
        Without it, pay stays level.
    career : Career, optional
        Without it, the member stays until retirement.
    rates : Rates, HullWhite or Vasicek, optional
        Needed for cash, discounting and annuities.
    funds : dict of Fund, optional
    mortality : Mortality, optional
        Without it, nobody dies.
    annuity : Annuity, optional
        Needed to convert between a pension and a lump sum.
    """

    pay: (
        Annotated[Pay | ProductivityPay, check(by_kind(Pay, ProductivityPay, default=Pay))] | None
    ) = None
    career: Career | None = None
    rates: AnyRates | None = None
    funds: Annotated[Mapping[str, Fund], check(by_name(section(Fund)))] = Named()
    mortality: Mortality | None = None
    annuity: Annuity | None = None

    def _check(self) -> None:
        check_links(self.funds)
        for name, fund in self.funds.items():
            for key, linked in (("pay", fund.pay_correlation), ("rates", fund.rate_correlation)):
                if linked and f"{key}.scenarios" in self.scenario_sets:
                    problem = f"cannot be correlated with {key}.scenarios; give it scenarios too"
                    raise InputError(problem, f"funds.{name}")

    @property
    def has_recorded_paths(self) -> bool:
        """Whether anything follows a history or a scenario set instead of a model."""
        return bool(self.scenario_sets) or any(fund.history for fund in self.funds.values())

    @property
    def scenario_sets(self) -> dict[str, ScenarioSet]:
        """The paths that come from the user's own generator, by key."""
        owners: dict[str, object] = {"pay": self.pay, "rates": self.rates}
        owners |= {f"funds.{name}": fund for name, fund in self.funds.items()}
        found = {key: getattr(owner, "scenarios", None) for key, owner in owners.items()}
        return {f"{key}.scenarios": each for key, each in found.items() if each}
