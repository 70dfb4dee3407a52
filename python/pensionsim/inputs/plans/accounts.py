"""Plans that pay out an account."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Literal

from numpy.typing import ArrayLike

from pensionsim.base.errors import InputError
from pensionsim.base.fields import (
    RATE,
    SHARE,
    Money,
    Number,
    Positive,
    Rate,
    Share,
    Whole,
    Years,
    chances,
    check,
    or_table,
    or_word,
    pairs,
)
from pensionsim.base.forms import accepts
from pensionsim.base.schedule import Floats, Schedule, value_at, varying
from pensionsim.base.values import Named, Value
from pensionsim.inputs.assumptions.inflation import YearlyIncrease
from pensionsim.inputs.plans.exit_rules import Clauses
from pensionsim.inputs.plans.payouts import CheckedPayout, Fee, Holdings

Timing = Literal["continuous", "year_start", "year_end"]
_MULTIPLE = Number(0, 20, percent=True)


class EquivalentContribution(Value):
    """A contribution rate set by what the member would fairly pay into a final-salary plan.

    The fair rate makes expected contributions, without interest, equal to the expected value of
    the part of the pension that the employer does not pay for.

    Parameters
    ----------
    equivalent_to : str
        The name of the DB plan.
    employer_replacement_rate : float
        The part of that plan's replacement rate that the employer pays for.
    times : float, default 1
        The total contribution as a multiple of the member's: 1.5 is a 50% match.
    """

    equivalent_to: str
    employer_replacement_rate: Annotated[float, check(Number(0, 2, percent=True))]
    times: Annotated[float, check(_MULTIPLE)] = 1.0


@accepts(varying(SHARE), EquivalentContribution)
def _contribution_rate(given: object) -> object:
    is_schedule = isinstance(given, Mapping) and given.keys() & Schedule.model_fields.keys()
    parse = varying(SHARE)
    return (parse if is_schedule else or_table(parse, EquivalentContribution))(given)


class Account(Value):
    """The rules shared by plans that accumulate contributions.

    Parameters
    ----------
    contribution_rate : float, Schedule or EquivalentContribution, optional
        The share of pay paid in, apart from the member's contribution and its match.
    single_premium : float, optional
        One amount, paid in today.
    annual_premium : float, optional
        An amount paid in each year.
    timing : {"continuous", "year_start", "year_end"}
        When each year's contribution is paid.
    invest : dict
        The share held in each fund, a number or a `Schedule`; the rest earns the short rate.
    member_contribution_rate : float, default 0
        The share of pay that the member adds. It is always vested.
    match : list of (up to, rate), optional
        The employer's match: ``[[0.03, 1], [0.05, 0.5]]`` matches the member's first 3% of pay
        in full, and from there to 5% by half.
    max_pay : float, optional
        Pay above this amount a year earns no contribution.
    max_pay_indexation : float, "inflation" or InflationLink, default 0
        The increase of that amount on each birthday.
    vesting_years : float, default 0
        A leaver with less service than this forfeits what the employer paid for.
    fee : float, default 0
        The share of the account that is taken each year.
    payout : dict, optional
        How the account and the member's balance become an income, by `kind`: "annuity", "fixed",
        "percentage", "divisor", "pooled" or "best". By default they buy the assumed annuity.
    eligibility : list of dict, optional
        The least `age`, `service` or `points` at which a member may retire, which vests them.
    """

    contribution_rate: (
        Annotated[float | Schedule | EquivalentContribution, check(_contribution_rate)] | None
    ) = None
    single_premium: Money | None = None
    annual_premium: Money | None = None
    timing: Timing = "year_start"
    invest: Holdings = Named()
    member_contribution_rate: Share = 0.0
    match: (
        Annotated[tuple[tuple[float, float], ...], check(pairs(SHARE, _MULTIPLE, "[up to, rate]"))]
        | None
    ) = None
    max_pay: Positive | None = None
    max_pay_indexation: YearlyIncrease = 0.0
    vesting_years: Years = 0.0
    fee: Fee = 0.0
    payout: CheckedPayout | None = None
    eligibility: Clauses = ()

    def _check(self) -> None:
        self._one_of("contribution_rate", "single_premium", "annual_premium", required=False)
        if any(later <= earlier for (earlier, _), (later, _) in pairwise(self.match or ())):
            raise InputError("the tiers must increase", "match")
        if self.max_pay_indexation and self.max_pay is None:
            raise InputError("applies only with max_pay", "max_pay_indexation")
        if any(each.factor is not None or each.early_reduction for each in self.eligibility):
            raise InputError("cannot reduce an account, so give only the least ages", "eligibility")

    def share_of_pay(self, age: ArrayLike, service: ArrayLike) -> Floats:
        """Give the whole contribution rate: the plan's, the member's and the match."""
        rate = self.contribution_rate or 0.0
        if isinstance(rate, EquivalentContribution):
            raise InputError(
                "refers to another plan, so it has no value alone", "contribution_rate"
            )
        return value_at(rate, age, service) + self.member_contribution_rate + self.matched_rate

    @property
    def matched_rate(self) -> float:
        """The employer's match, as a share of pay."""
        matched = floor = 0.0
        for ceiling, rate in self.match or ():
            matched += rate * max(min(self.member_contribution_rate, ceiling) - floor, 0.0)
            floor = ceiling
        return matched


class DefinedContribution(Account):
    """An account that earns what its investments earn. See `Account` for the other rules.

    Parameters
    ----------
    timing : {"year_end", "year_start", "continuous"}, default "year_end"
    contribution_multiples : list of (multiple, probability), optional
        Profit sharing: each year, `contribution_rate` is multiplied by a fresh draw.
    opening_deposit_years : float, default 0
        An extra deposit on joining, of this many years' contributions.
    """

    kind: Literal["defined_contribution"] = "defined_contribution"
    timing: Timing = "year_end"
    contribution_multiples: (
        Annotated[tuple[tuple[float, float], ...], check(chances(_MULTIPLE, "multiple"))] | None
    ) = None
    opening_deposit_years: Years = 0.0


class ParYield(Value):
    """Crediting at the par yield that holds at the start of each year.

    Parameters
    ----------
    par_yield_years : int
        The term of the bond, which pays a coupon once a year.
    margin : float, default 0
        Added to the yield.
    """

    par_yield_years: Annotated[int, check(Whole(1, 100))]
    margin: Rate = 0.0


class CashBalance(Account):
    """A notional account with promised interest. See `Account` for the other rules.

    `invest` is how the sponsor invests the contributions; the member's benefit ignores it.

    Parameters
    ----------
    crediting_rate : float, "spot" or ParYield
        Annual effective. "spot" is today's zero rate to retirement.
    """

    kind: Literal["cash_balance"] = "cash_balance"
    crediting_rate: Annotated[
        float | Literal["spot"] | ParYield, check(or_table(or_word(RATE, "spot"), ParYield))
    ]


class Participating(Account):
    """An account that earns the greater of a guarantee and a share of each year's return.

    See `Account` for the other rules. One of the two parameters may be "fair": the value at
    which the benefit is worth the premiums at market prices.

    Parameters
    ----------
    participation : float or "fair"
        The share of the investments' simple return that is credited.
    guaranteed_rate : float or "fair"
        The least that is credited in any year, annual effective.
    """

    kind: Literal["participating"] = "participating"
    participation: Annotated[
        float | Literal["fair"], check(or_word(Number(0, 2, percent=True), "fair"))
    ]
    guaranteed_rate: Annotated[
        float | Literal["fair"], check(or_word(Number(-1, 1, exclude=(1,), percent=True), "fair"))
    ]

    def _check(self) -> None:
        super()._check()
        if self.participation == self.guaranteed_rate == "fair":
            raise InputError('only one of participation and guaranteed_rate can be "fair"')
