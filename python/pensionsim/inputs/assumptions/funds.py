"""What money can be invested in."""

from collections.abc import Mapping
from typing import Annotated

from pensionsim.base.errors import InputError, unknown
from pensionsim.base.fields import (
    CORRELATION,
    Correlation,
    Number,
    Rate,
    Volatility,
    by_name,
    chances,
    check,
)
from pensionsim.base.values import Named, Value, given_beyond
from pensionsim.inputs.assumptions.recorded import History, Scenarios

_RETURN = Number(-1, 3, exclude=(-1,), percent=True)


class Fund(Value):
    """A fund that is lognormal (`volatility`), discrete (`returns`) or follows data.

    Parameters
    ----------
    drift : float, optional
        The continuously compounded expected return. Market prices do not need it.
    volatility : float, optional
        The yearly standard deviation of the log return.
    returns : list of (return, probability), optional
        The law of a year's return, annual effective, independent from year to year.
    history : ReturnHistory or path, optional
        Past returns, to be replayed in blocks.
    scenarios : ScenarioSet, array or path, optional
        Paths of returns from another generator.
    moves_with : str, optional
        Another fund, with which this one shares its draw.
    pay_correlation, rate_correlation : float, default 0
        The correlation of the fund's shock with those of pay and of the short rate.
    correlations : dict, optional
        The correlation with other funds, by name. Funds that are not named are related only
        through pay and rates.
    real : bool, default False
        Whether returns are net of inflation, which is then added on each path.
    """

    drift: Rate | None = None
    volatility: Volatility | None = None
    returns: (
        Annotated[tuple[tuple[float, float], ...], check(chances(_RETURN, "return"))] | None
    ) = None
    history: History | None = None
    scenarios: Scenarios | None = None
    moves_with: str | None = None
    pay_correlation: Correlation = 0.0
    rate_correlation: Correlation = 0.0
    correlations: Annotated[Mapping[str, float], check(by_name(CORRELATION))] = Named()
    real: bool = False

    def _check(self) -> None:
        self._one_of("volatility", "returns", "history", "scenarios")
        self._one_of("returns", "drift", required=False)
        for name in given_beyond(self, "history", "scenarios", "real") if self.is_recorded else ():
            raise InputError("does not apply to a fund that follows data", name)
        if self.pay_correlation**2 + self.rate_correlation**2 > 1 + 1e-12:
            raise InputError(
                "the squares of pay_correlation and rate_correlation must add up to at most 1",
                "rate_correlation",
            )
        for name in ("pay_correlation", "rate_correlation", "correlations"):
            if self.moves_with and getattr(self, name):
                raise InputError(f"is set by {self.moves_with!r}, which this fund moves with", name)

    @property
    def is_recorded(self) -> bool:
        """Whether returns come from data instead of a model."""
        return self.history is not None or self.scenarios is not None

    @property
    def is_yearly(self) -> bool:
        """Whether returns are known only for whole years."""
        return self.volatility is None


def check_links(funds: Mapping[str, Fund]) -> None:
    """Refuse a link from one fund to another that is missing, circular or contradicted."""
    for name, fund in funds.items():
        links = [("correlations", other) for other in fund.correlations]
        links += [("moves_with", fund.moves_with)] if fund.moves_with else []
        for field, other in links:
            key = f"funds.{name}.{field}"
            if other == name or other not in funds:
                raise InputError(unknown("other fund", other, set(funds) - {name}), key)
            if funds[other].is_recorded:
                raise InputError(f"{other!r} follows data, so it has no shock to share", key)
            if funds[other].moves_with:
                raise InputError(f"{other!r} moves with another fund; name that one instead", key)
            stated = funds[other].correlations.get(name)
            if stated is not None and stated != fund.correlations.get(other):
                raise InputError(f"differs from funds.{other}.correlations.{name}", key)


def leader(funds: Mapping[str, Fund], name: str) -> str:
    """Name the fund whose draw `name` is read from."""
    return funds[name].moves_with or name


def correlation(funds: Mapping[str, Fund], first: str, second: str) -> float:
    """Give the correlation between the Gaussian shocks of two funds."""
    first, second = leader(funds, first), leader(funds, second)
    if first == second:
        return 1.0
    one, other = funds[first], funds[second]
    implied = (
        one.pay_correlation * other.pay_correlation + one.rate_correlation * other.rate_correlation
    )
    return one.correlations.get(second, other.correlations.get(first, implied))


def fund_named(funds: Mapping[str, Fund], name: str, key: str) -> Fund:
    """Find the fund that the input at `key` names."""
    if name not in funds:
        raise InputError(unknown("fund", name, funds), key)
    return funds[name]


def drift_of(funds: Mapping[str, Fund], name: str) -> float:
    """Give a lognormal fund's real-world drift, refusing a fund that has none."""
    drift = funds[name].drift
    if drift is None:
        raise InputError("is required for real-world outcomes", f"funds.{name}.drift")
    return drift


def balance_fund(funds: Mapping[str, Fund], named: str | None) -> str:
    """Name the fund that holds a member's balance: the one named, or else the only one."""
    if named is not None:
        fund_named(funds, named, "member.balance_fund")
        return named
    if len(funds) != 1:
        choices = f"choose from {', '.join(funds)}" if funds else "no fund is defined"
        raise InputError(f"is required with a balance; {choices}", "member.balance_fund")
    return next(iter(funds))
