"""A scheme in its economy, resolved to the numbers that the engines need."""

import math
from dataclasses import dataclass, replace

from pensionsim.base.errors import InputError
from pensionsim.base.values import given_beyond
from pensionsim.engines.selection.coverage import Coverage
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.funds import correlation, fund_named
from pensionsim.inputs.assumptions.pay import Pay
from pensionsim.inputs.assumptions.rates import Vasicek
from pensionsim.inputs.plans.scheme import Scheme
from pensionsim.model.interest.curves import flat_rate

_COVERAGE = Coverage(
    "exit option",
    {
        Pay: ("drift", "growth", "volatility"),
        Scheme: (
            *("working_years", "retired_years", "accrual_rate", "target_funding"),
            *("smoothing", "invest", "participating"),
        ),
    },
)
_MAX_COMPOUNDING = 20.0  # rate x lifetime; beyond it, values are differences of huge numbers


@dataclass(frozen=True)
class SchemeEconomy:
    """What moves the funding ratio F. With a flat rate, dF = speed (target - F) dt + vol F dW.

    Values are per unit of wage, so they are taken under the measure that has the wage as its unit.
    Probabilities are under the pricing measure, which adds ``wage_drift * F`` to the drift.

    Attributes
    ----------
    scheme : Scheme
    rate : float
        Today's short rate.
    moving_rates : Vasicek or None
        None if the rate stays flat.
    volatility : float
        Of the assets, measured in wages.
    rate_loading : float
        The part of that volatility that is the short rate's shock.
    wage_drift : float
    """

    scheme: Scheme
    rate: float
    moving_rates: Vasicek | None
    volatility: float
    rate_loading: float
    wage_drift: float

    @property
    def spread(self) -> float:
        """Roughly, the deviation of log funding over a career; never so small as to be no scale."""
        scheme = self.scheme
        memory = min(1 / (2 * scheme.recovery_speed), scheme.working_years)
        volatility = self.volatility
        if self.moving_rates:
            duration = 1 / (self.moving_rates.mean_reversion + 3 / scheme.lifetime)
            volatility = math.hypot(volatility, self.moving_rates.volatility * duration)
        return max(volatility * math.sqrt(memory), 0.02)

    def with_youngest(self, service: float) -> "SchemeEconomy":
        """Let everyone with less service leave."""
        members = (service, self.scheme.members[1])
        return replace(self, scheme=self.scheme.replace(participating=members))


def setting_of(scheme: Scheme, assumptions: Assumptions) -> SchemeEconomy:
    """Resolve the assumptions, refusing those that the model cannot honour."""
    for name in given_beyond(assumptions, "rates", "funds", "pay"):
        raise InputError(
            "is not covered by exit_option, in which everyone works for scheme.working_years and "
            "draws a pension for scheme.retired_years",
            name,
        )
    rate, moving_rates = _rates(assumptions, scheme)
    wage_volatility = _wage_volatility(assumptions)
    if key := _COVERAGE.uncovered(assumptions) or _COVERAGE.uncovered({"scheme": scheme}):
        raise InputError("is not covered by exit_option", key)
    funds, exposures = assumptions.funds, {}
    for name, share in scheme.invest.items():
        volatility = fund_named(funds, name, "scheme.invest").volatility
        if volatility is None:
            raise InputError(
                "is required: exit_option needs market prices, which a table or a history of "
                "returns does not give",
                f"funds.{name}.volatility",
            )
        exposures[name] = share * volatility
    variance = sum(
        exposures[one] * exposures[other] * correlation(funds, one, other)
        for one in exposures
        for other in exposures
    )
    led = [(funds[funds[name].moves_with or name], size) for name, size in exposures.items()]
    wage_loading = sum(fund.pay_correlation * size for fund, size in led)
    rate_loading = sum(fund.rate_correlation * size for fund, size in led)
    if variance < wage_loading**2 + rate_loading**2 - 1e-12:
        raise InputError("the correlations of the funds contradict each other", "scheme.invest")
    wage_drift = wage_volatility * (wage_volatility - wage_loading)
    variance += wage_volatility * (wage_volatility - 2 * wage_loading)
    volatility = math.sqrt(max(variance, 0.0))
    return SchemeEconomy(scheme, rate, moving_rates, volatility, rate_loading, wage_drift)


def _rates(assumptions: Assumptions, scheme: Scheme) -> tuple[float, Vasicek | None]:
    rates, moving = assumptions.rates, None
    if isinstance(rates, Vasicek):
        rate: float | None = rates.short_rate
        reverts = rates.mean_reversion > 0 and rates.long_run_rate not in (None, rate)
        moving = rates if rates.volatility > 0 or reverts else None
    else:
        rate = flat_rate(assumptions)
    if rate is None:
        raise InputError('must be a flat rate or of kind "vasicek" for exit_option', "rates")
    if abs(rate) * scheme.lifetime > _MAX_COMPOUNDING:
        most = _MAX_COMPOUNDING / scheme.lifetime
        raise InputError(f"must be within {most:.1%} of 0 for this scheme, got {rate:.1%}", "rates")
    if moving and not scheme.is_full:
        raise InputError("must be left out when interest rates move", "scheme.participating")
    return rate, moving


def _wage_volatility(assumptions: Assumptions) -> float:
    pay = assumptions.pay
    if pay is None:
        return 0.0
    if not isinstance(pay, Pay):
        raise InputError('must be "standard" for exit_option', "pay.kind")
    for name in given_beyond(pay, "volatility"):
        if getattr(pay, name) != 0:
            raise InputError(
                "is not covered by exit_option, which counts money in wages: write drift = 0, "
                "and give the interest rate net of wage growth",
                f"pay.{name}",
            )
    return pay.volatility
