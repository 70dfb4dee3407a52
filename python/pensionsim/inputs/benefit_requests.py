"""The amounts at retirement that an analysis wants valued together, for one member or many."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from pensionsim.base.schedule import Schedule
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.plans import Plan
from pensionsim.inputs.preferences.base import Preference

Invest: TypeAlias = Mapping[str, float | Schedule]  # the share in each fund; hashable


@dataclass(frozen=True)
class Payout:
    """What plans pay at retirement.

    Attributes
    ----------
    plan : str, optional
        The plan that the member is in from today.
    frozen : str, optional
        A plan that the member leaves today. Past service then counts in it, and not in `plan`.
    with_savings : bool
        Whether the member's balance and other income are added.
    is_linked : bool
        Whether that past service follows future pay, and counts across both plans.
    """

    plan: str | None = None
    frozen: str | None = None
    with_savings: bool = True
    is_linked: bool = False


@dataclass(frozen=True)
class Deposit:
    """What 1 grows to by retirement, whether or not the member stays.

    Attributes
    ----------
    invest : dict, optional
        By default a zero-coupon bond, at today's prices.
    fee : float
    waits : bool
        Whether it is paid at the next birthday, and not today.
    """

    invest: Invest | None = None
    fee: float = 0.0
    waits: bool = False


Source: TypeAlias = Payout | Deposit


@dataclass(frozen=True, kw_only=True)
class Request:
    """The amounts that an analysis wants valued for each member, and the inputs they depend on.

    `groups` lists the amounts that it may add together, so only their covariances are needed. Each
    group starts with a `Payout`.
    """

    groups: tuple[tuple[Source, ...], ...]
    plans: Mapping[str, Plan]
    assumptions: Assumptions
    preferences: Mapping[str, Preference]
    engine: Engine
