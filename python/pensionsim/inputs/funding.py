"""How a plan is paid for, and the reforms that are set beside it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pensionsim.base.errors import InputError
from pensionsim.base.fields import (
    MONEY,
    RATE,
    SHARE,
    Money,
    Number,
    Parser,
    Positive,
    Rate,
    Share,
    Whole,
    by_name,
    check,
    or_word,
    pairs,
    section,
)
from pensionsim.base.forms import ListOf, PairOf, TableOf, accepts
from pensionsim.base.values import Named, Value, given_beyond
from pensionsim.inputs.census import Census

MOST_YEARS = 150
MOST_POLICIES = 20
NONE = "none"  # by which a policy drops a key that has a default, since TOML has no null

_AMOUNT = Number(-1e15, 1e15)
_RATIO = Number(0, 5, percent=True)
_SHARE_OF_PAY = Number(0, 5, percent=True)
_PERIOD = Whole(1, 100)
_OF_TODAYS_MEMBERS = {
    *("group_by", "age_bands", "valuation_date", "bad_rows", "balance_fund"),
    *("status", "statuses", "plan_from_hire_date"),
}


class Entrants(Census):
    """Who joins, as rows of sex, age, salary and weight. See `Census` for how they are read.

    Parameters
    ----------
    plan : str, optional
        The plan that they join; by default the only one.
    headcount_growth : float, default 0
        Entrants bring the active members up to today's number, grown at this yearly rate.
    pay_growth : float, default 0
        The yearly growth of starting pay.
    """

    headcount_growth: Annotated[float, check(Number(-0.2, 0.2, percent=True))] = 0.0
    pay_growth: Rate = 0.0

    def _check(self) -> None:
        for name in sorted(_OF_TODAYS_MEMBERS.intersection(given_beyond(self))):
            raise InputError("does not apply to entrants", name)
        if self.file is not None or self.data is not None:  # a policy may change the plan alone
            super()._check()

    def as_census(self) -> Census:
        """Give the census of those who would join today."""
        keys = {key: part for key, part in self._given().items() if key in Census.model_fields}
        return Census(**keys | {"fill": {"service": 0.0, **self.fill}})


class ConditionalIndexation(Value):
    """A year's pension increase is cut if the funded ratio was too low the year before.

    Parameters
    ----------
    funded : float
        The ratio below which it is cut.
    share : float, default 0
        The part of the increase that is still granted. The rest is never made up.
    """

    funded: Annotated[float, check(_RATIO)]
    share: Share = 0.0


class CostSharing(Value):
    """Members bear part of any change in the rate, up or down. It buys them nothing.

    Parameters
    ----------
    share : float
        The members' part.
    from_rate : float, optional
        The rate from which a change is measured; by default the one that is required today.
    limit : float, default 1
        The most by which the members' rate moves either way, as a share of pay.
    """

    share: Share
    from_rate: Annotated[float, check(_SHARE_OF_PAY)] | None = None
    limit: Share = 1.0


class SharpRise(Value):
    """A rise in the employer's rate of more than `by`, as a share of pay, `within_years`."""

    by: Annotated[float, check(_SHARE_OF_PAY)] = 0.1
    within_years: Annotated[int, check(_PERIOD)] = 5


class FundingTarget(Value):
    """A funded ratio to be reached with a stated chance.

    Parameters
    ----------
    funded : float, default 1
    year : int, optional
        Counted from today; by default the last of the projection.
    chance : float, default 0.5
    """

    funded: Annotated[float, check(Number(0, 5, exclude=(0,), percent=True))] = 1.0
    year: Annotated[int, check(Whole(1, MOST_YEARS))] | None = None
    chance: Annotated[float, check(Number(0, 1, exclude=(0, 1), percent=True))] = 0.5


class SampleMember(Value):
    """One person, for whom each policy is scored.

    Parameters
    ----------
    status : {"entrant", "active", "retired"}, default "active"
        An entrant joins the entrants' plan today.
    age : int
    service : float, default 0
    salary : float, optional
        Yearly pay today; a pensioner's last pay, if a replacement ratio is wanted.
    pension : float, optional
        A pensioner's, for a year.
    plan : str, optional
        The member's plan today; by default the only one.
    retirement_age : int, optional
        By default the first age at which the plan under the first policy pays in full.
    sex : {"male", "female"}, optional
    state_pension : float, default 0
        A yearly income in retirement, in today's money.
    """

    status: Literal["entrant", "active", "retired"] = "active"
    age: Annotated[int, check(Whole(10, 110))]
    service: Annotated[float, check(Number(0, 80))] = 0.0
    salary: Positive | None = None
    pension: Positive | None = None
    plan: str | None = None
    retirement_age: Annotated[int, check(Whole(11, 111))] | None = None
    sex: Literal["male", "female"] | None = None
    state_pension: Money = 0.0

    def _check(self) -> None:
        needed, unused = {
            "entrant": ("salary", ("service", "pension", "plan")),
            "active": ("salary", ("pension",)),
            "retired": ("pension", ("service", "retirement_age")),
        }[self.status]
        if getattr(self, needed) is None:
            raise InputError(f"is required when the status is {self.status!r}", needed)
        for name in unused:
            if name in given_beyond(self):
                raise InputError(f"does not apply when the status is {self.status!r}", name)
        if self.service > self.age:
            raise InputError(f"must be at most age ({self.age}), got {self.service:g}", "service")
        if self.retirement_age is not None and self.retirement_age <= self.age:
            problem = f"must be above age ({self.age}), got {self.retirement_age}"
            raise InputError(problem, "retirement_age")


def _or_none(parse: Parser) -> Parser:
    return accepts(parse, NONE)(
        lambda given: None if isinstance(given, str) and given == NONE else parse(given)
    )


_CORRIDOR_TOP = Number(1, 5, percent=True)


@accepts(PairOf(SHARE, _CORRIDOR_TOP))
def _corridor(given: Any) -> tuple[float, float]:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError(f"must be [lowest, highest] shares of market value, got {given!r}")
    return SHARE(given[0]), _CORRIDOR_TOP(given[1])


def _is_empty(given: object) -> bool:
    return isinstance(given, list | tuple) and not given


@accepts(ListOf(_AMOUNT))
def _gains(given: Any) -> tuple[float, ...]:
    if not isinstance(given, list | tuple) or len(given) > 100:
        raise InputError(f"must be a list of at most 100 amounts, the latest first, got {given!r}")
    return tuple(map(_AMOUNT, given))


@accepts(ListOf(PairOf(_AMOUNT, _PERIOD)))
def _layers(given: Any) -> tuple[tuple[float, int], ...]:
    return () if _is_empty(given) else pairs(_AMOUNT, _PERIOD, "[balance, payments left]")(given)


@accepts(Entrants, str)
def _entrants(given: Any) -> Any:
    return section(Entrants)({"file": given} if isinstance(given, str) else given)


Assets = Annotated[float, check(MONEY)]
Amount = Annotated[float, check(_AMOUNT)]
Holdings = Annotated[Mapping[str, float], check(by_name(Number(-1, 3, percent=True)))]
FundingMethod = Literal["entry_age", "projected_unit", "unit_credit"]
PayTiming = Literal["year_start", "mid_year", "year_end"]
Amortisation = Literal["closed", "open"]
PeriodYears = Annotated[int, check(_PERIOD)]
LagYears = Annotated[int, check(Whole(0, 10))]
PaymentGrowth = Annotated[float, check(RATE)]
FundedRatio = Annotated[float, check(_RATIO)]
PastGains = Annotated[tuple[float, ...], check(_gains)]
Layers = Annotated[tuple[tuple[float, int], ...], check(_layers)]
PastService = Literal["frozen", "linked"]
Corridor = Annotated[tuple[float, float] | None, check(_or_none(_corridor))]
EmployerRate = Annotated[float | None, check(_or_none(_SHARE_OF_PAY))]
MinimumRate = Annotated[
    float | Literal["normal_cost"] | None, check(_or_none(or_word(_SHARE_OF_PAY, "normal_cost")))
]
EntrantProfile = Annotated[Entrants | None, check(_or_none(_entrants))]
IndexationRule = Annotated[
    ConditionalIndexation | None, check(_or_none(section(ConditionalIndexation)))
]
SharingRule = Annotated[CostSharing | None, check(_or_none(section(CostSharing)))]
RiseRule = Annotated[SharpRise, check(section(SharpRise))]
TargetRule = Annotated[FundingTarget | None, check(_or_none(section(FundingTarget)))]
PlanName = Annotated[str | None, check(_or_none(str))]
SampleMembers = Annotated[Mapping[str, SampleMember], check(by_name(section(SampleMember)))]


class FundingPolicy(Value):
    """The keys of `funding` that a policy may change. That function describes them."""

    assets: Assets = 0.0
    other_liability: Amount = 0.0
    invest: Holdings | None = None
    method: FundingMethod = "entry_age"
    pay_timing: PayTiming = "mid_year"
    expenses: Share = 0.0
    entrants: EntrantProfile | None = None
    smoothing_years: PeriodYears = 1
    past_gains: PastGains = ()
    corridor: Corridor | None = None
    amortisation: Amortisation = "closed"
    amortisation_years: PeriodYears = 20
    amortisation_growth: PaymentGrowth = 0.0
    layers: Layers = ()
    lag_years: LagYears = 0
    current_rate: EmployerRate | None = None
    minimum_rate: MinimumRate | None = None
    fixed_rate: EmployerRate | None = None
    conditional_indexation: IndexationRule | None = None
    cost_sharing: SharingRule | None = None
    future_plan: PlanName | None = None
    past_service: PastService = "frozen"
    funded_below: FundedRatio = 0.4
    sharp_rise: RiseRule = SharpRise.model_construct()
    target: TargetRule | None = None

    def changed(self, changes: Mapping[str, Any]) -> "FundingPolicy":
        """Apply a policy's own keys; those of `entrants` change one by one."""
        changes = dict(changes)
        if self.entrants and isinstance(own := changes.get("entrants"), Mapping):
            kept = dict(_stated(self.entrants))
            if own.keys() & {"file", "data"}:
                kept = {key: kept[key] for key in kept.keys() & _NOT_OF_THE_FILE}
            changes["entrants"] = {**kept, **own}
        return self.replace(**changes)

    def check_whole(self, years: int) -> None:
        """Refuse keys that contradict each other, once the defaults have been filled in."""
        if self.lag_years and self.fixed_rate is None and self.current_rate is None:
            raise InputError("is required with lag_years, for the first years", "current_rate")
        if self.fixed_rate is not None and self.cost_sharing:
            problem = f'has no change to share under a fixed_rate; set one of them to "{NONE}"'
            raise InputError(problem, "cost_sharing")
        if self.entrants and self.entrants.file is None and self.entrants.data is None:
            raise InputError("needs one of file, data", "entrants")
        if self.target and (self.target.year or 0) > years:
            problem = f"must be within the {years} years projected, got {self.target.year}"
            raise InputError(problem, "target.year")


_NOT_OF_THE_FILE = {"plan", "headcount_growth", "pay_growth", "retirement_age", "sex"}


def _stated(value: Value) -> Named[Any]:
    return Named({key: part for key, part in value if key in value.model_fields_set})


def _changes(given: Any) -> Named[Any]:
    """Check a policy's own keys, and keep only those."""
    if isinstance(given, Mapping) and "years" in given:
        raise InputError("is the same for all policies, which run on the same paths", "years")
    stated = _stated(section(FundingPolicy)(given))
    parts = {key: NONE if part is None else part for key, part in stated.items()}
    if isinstance(entrants := parts.get("entrants"), Entrants):
        parts["entrants"] = _stated(entrants)
    return Named(parts)


def _policies(given: Any) -> Named[Any]:
    if isinstance(given, Mapping) and len(given) > MOST_POLICIES:
        raise InputError(f"must be at most {MOST_POLICIES}, got {len(given):,}")
    parsed: Named[Any] = by_name(_changes)(given)
    return parsed


Policies = Annotated[Mapping[str, Mapping[str, Any]], check(_policies)]


accepts(TableOf(FundingPolicy))(_policies)
