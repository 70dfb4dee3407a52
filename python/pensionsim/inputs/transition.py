"""How today's members are taken from an old plan to a new one."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, TypeAlias

from pensionsim.base.errors import InputError
from pensionsim.base.fields import AGE, SHARE, Age, Money, Number, Share, Years, check, section
from pensionsim.base.forms import ListOf, accepts, one_or_list
from pensionsim.base.schedule import Schedule, varying
from pensionsim.base.values import Value


class Grandfathering(Value):
    """Who stays in the old plan: those who today meet every condition that is given.

    Parameters
    ----------
    age, service, age_plus_service : float, optional
        The least of each, in years.

    Examples
    --------
    Members of 50 or over who have ten years of service:

    >>> import pensionsim as ps
    >>> rule = ps.Grandfathering(age=50, service=10)
    """

    age: Age | None = None
    service: Years | None = None
    age_plus_service: Annotated[float, check(Number(0, 260))] | None = None

    def _check(self) -> None:
        if self.age is None and self.service is None and self.age_plus_service is None:
            raise InputError("needs an age, a service or an age_plus_service")


@accepts(ListOf(AGE))
def _rising_ages(given: object) -> tuple[float, ...]:
    if not isinstance(given, list | tuple):
        raise InputError(f"must be a list of ages, got {given!r}")
    ages = tuple(map(AGE, given))
    if any(later <= earlier for earlier, later in pairwise((0.0, *ages))):
        raise InputError(f"must be above 0 and increase, got {list(given)!r}")
    return ages


class ContributionGoal(Value):
    """Asks for the extra contribution rate that meets a goal, under the first preference.

    Parameters
    ----------
    no_worse_off : float, optional
        The share of members who are to lose nothing; with `age_bands`, of each band.
    budget : float, optional
        Instead, what the extra contributions are to cost, as a value today. With `age_bands`, it
        leaves the same share of each band no worse off.
    age_bands : list of float, optional
        The ages today at which the rate changes. Without them it is flat.

    Examples
    --------
    >>> import pensionsim as ps
    >>> goal = ps.ContributionGoal(no_worse_off=0.9, age_bands=[40, 50])
    """

    no_worse_off: Share | None = None
    budget: Money | None = None
    age_bands: Annotated[tuple[float, ...], check(_rising_ages)] = ()

    def _check(self) -> None:
        self._one_of("no_worse_off", "budget")


@accepts(*one_or_list(Grandfathering))
def _rules(given: Any) -> tuple[Grandfathering, ...]:
    return tuple(
        map(section(Grandfathering), given if isinstance(given, list | tuple) else [given])
    )


@accepts(varying(SHARE), ContributionGoal)
def _extra(given: Any) -> Any:
    is_table = isinstance(given, Mapping) and not given.keys() & Schedule.model_fields.keys()
    is_goal = is_table or isinstance(given, ContributionGoal)
    return (section(ContributionGoal) if is_goal else varying(SHARE))(given)


PastService: TypeAlias = Literal["frozen", "linked"]
GrandfatherRules = Annotated[tuple[Grandfathering, ...], check(_rules)]
ExtraContributions = Annotated[float | Schedule | ContributionGoal, check(_extra)]


class Transition(Value):
    """The terms on which today's members change plans. By default it is a plain freeze.

    Parameters
    ----------
    past_service : {"frozen", "linked"}, default "frozen"
        "linked" lets past service keep its terms and follow future pay, and counts service
        across both plans for vesting and for `max_service`.
    grandfather : Grandfathering or list of them, optional
        Members who meet any one of these stay in the old plan.
    member_choice : bool, default False
        Whether each member takes the plan that they score higher.
    extra_contributions : float, Schedule or ContributionGoal, default 0
        A share of pay that the employer adds for those who change plans. A schedule is read at
        each member's age or service today, and that rate is theirs until they leave.

    Examples
    --------
    >>> import pensionsim as ps
    >>> terms = ps.Transition(past_service="linked", grandfather={"age_plus_service": 75})
    """

    past_service: PastService = "frozen"
    grandfather: GrandfatherRules = ()
    member_choice: bool = False
    extra_contributions: ExtraContributions = 0.0

    def _check(self) -> None:
        if self.member_choice and isinstance(self.extra_contributions, ContributionGoal):
            problem = "must be a rate with member_choice, under which nobody is worse off"
            raise InputError(problem, "extra_contributions")
