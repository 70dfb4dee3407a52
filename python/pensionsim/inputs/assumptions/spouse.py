"""What is assumed of members' spouses."""

from typing import Annotated

from pensionsim.base.fields import Share, Whole, check
from pensionsim.base.values import Value


class Spouse(Value):
    """The spouse of a member who dies in service, or of a pensioner with a `survivor_share`.

    A spouse is an independent life of the other sex. Those of future retirees follow
    `annuity.survivor` instead.

    Parameters
    ----------
    chance : float, default 1
        The share of the members who die in service that leave a spouse.
    husband_older_by : int, default 0
        A husband's age less his wife's.
    """

    chance: Share = 1.0
    husband_older_by: Annotated[int, check(Whole(-30, 30))] = 0
