"""Plans made of two others, which they name. Both parts follow the same career and markets."""

from typing import Annotated, Literal

from pensionsim.base.errors import InputError
from pensionsim.base.fields import Age, Share, check
from pensionsim.base.forms import PairOf, accepts
from pensionsim.base.values import Value


@accepts(PairOf(str, str))
def _two_names(given: object) -> tuple[str, str]:
    match given:
        case [str(first), str(second)] if first != second:
            return first, second
    raise InputError(f"must name two different plans, got {given!r}")


TwoPlans = Annotated[tuple[str, str], check(_two_names)]


class Combined(Value):
    """A plan made of the two plans named in `between`."""

    between: TwoPlans


class Mix(Combined):
    """Part of one plan's benefit and the rest of another's.

    Parameters
    ----------
    between : (str, str)
        The names of the two plans.
    share : float
        The part in the first plan.
    """

    kind: Literal["mix"] = "mix"
    share: Share


class Switch(Combined):
    """The first plan until an age, and the second from then on.

    A DB plan that is left is frozen on the pay at that age; an account that is left stays
    invested. An opening deposit is scaled by the share of the career spent in its plan.

    Parameters
    ----------
    between : (str, str)
        The names of the two plans.
    age : float
        The age at which the member changes plans.
    """

    kind: Literal["switch"] = "switch"
    age: Age


class GreaterOf(Combined):
    """The greater of two plans' benefits, such as a DC account with a DB floor.

    Parameters
    ----------
    between : (str, str)
        The names of the two plans.
    """

    kind: Literal["greater_of"] = "greater_of"


class Restated(Combined):
    """A plan as an analysis puts it on a level with others. No scenario file can give one.

    Parameters
    ----------
    between : tuple of str
        The plan, and then accounts in which the member saves beside it.
    amounts : tuple of float
        Of each of those accounts.
    future_service_only : bool
        Whether what the plan pays for past service is left out.
    """

    kind: Literal["restated"] = "restated"
    between: tuple[str, ...]  # type: ignore[assignment]
    amounts: tuple[float, ...]
    future_service_only: bool
