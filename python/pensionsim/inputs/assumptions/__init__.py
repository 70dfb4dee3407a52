"""How the world moves: pay, careers, inflation, rates, funds, mortality and annuities."""

from collections.abc import Mapping
from typing import Annotated

from pensionsim.base.errors import InputError
from pensionsim.base.fields import by_kind, by_name, check, section
from pensionsim.base.values import Named, Value
from pensionsim.inputs.assumptions.annuity import Annuity
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.assumptions.funds import Fund, check_links, fund_named
from pensionsim.inputs.assumptions.inflation import Inflation
from pensionsim.inputs.assumptions.mortality import Mortality
from pensionsim.inputs.assumptions.pay import Pay, ProductivityPay
from pensionsim.inputs.assumptions.rates import AnyRates
from pensionsim.inputs.assumptions.recorded import ScenarioSet
from pensionsim.inputs.assumptions.spouse import Spouse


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
    inflation : Inflation, optional
        Without it, prices stay level.
    spouse : Spouse, optional
        Needed for a spouse's pension on death in service, or after a pensioner's.
    """

    pay: (
        Annotated[Pay | ProductivityPay, check(by_kind(Pay, ProductivityPay, default=Pay))] | None
    ) = None
    career: Career | None = None
    rates: AnyRates | None = None
    funds: Annotated[Mapping[str, Fund], check(by_name(section(Fund)))] = Named()
    mortality: Mortality | None = None
    annuity: Annuity | None = None
    inflation: Inflation | None = None
    spouse: Spouse | None = None

    def _check(self) -> None:
        check_links(self.funds)
        for name, fund in self.funds.items():
            for key, linked in (("pay", fund.pay_correlation), ("rates", fund.rate_correlation)):
                if linked and f"{key}.scenarios" in self.scenario_sets:
                    problem = f"cannot be correlated with {key}.scenarios; give it scenarios too"
                    raise InputError(problem, f"funds.{name}")
        if self.inflation:
            self._check_correlations(self.inflation)
        elif self.real_parts:
            raise InputError("needs an [inflation] section", f"{self.real_parts[0]}.real")

    def _check_correlations(self, inflation: Inflation) -> None:
        for name in inflation.correlations:
            fund = fund_named(self.funds, name, "inflation.correlations")
            if fund.is_recorded or fund.moves_with:
                raise InputError(f"{name!r} has no shock of its own", "inflation.correlations")
        links = {"pay": inflation.pay_correlation, "rates": inflation.rate_correlation}
        for key, linked in links.items():
            if linked and f"{key}.scenarios" in self.scenario_sets:
                problem = f"cannot be correlated with {key}.scenarios; give it scenarios too"
                raise InputError(problem, "inflation")

    @property
    def real_parts(self) -> list[str]:
        """The keys of the parts that are stated net of inflation."""
        return [key for key, part in self._moving_parts().items() if getattr(part, "real", False)]

    def _moving_parts(self) -> dict[str, object]:
        parts: dict[str, object] = {"pay": self.pay, "rates": self.rates}
        parts |= {f"funds.{name}": fund for name, fund in self.funds.items()}
        return parts | {"inflation": self.inflation}

    @property
    def has_recorded_paths(self) -> bool:
        """Whether anything follows a history or a scenario set instead of a model."""
        return bool(self.scenario_sets) or any(fund.history for fund in self.funds.values())

    @property
    def scenario_sets(self) -> dict[str, ScenarioSet]:
        """The paths that come from the user's own generator, by key."""
        owners = self._moving_parts()
        found = {key: getattr(owner, "scenarios", None) for key, owner in owners.items()}
        return {f"{key}.scenarios": each for key, each in found.items() if each}
