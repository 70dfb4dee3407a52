"""Checks by which an exact engine declines a case that it would get wrong."""

from pensionsim.base.errors import NotCovered
from pensionsim.base.values import Value, given_beyond
from pensionsim.inputs.assumptions.pay import Pay
from pensionsim.inputs.study import Study
from pensionsim.model.interest.curves import rates_are_random


def require_supported(value: Value | None, engine: str, *covered: str) -> None:
    """Decline if anything but the `covered` fields is set, so that a new rule is never ignored."""
    others = given_beyond(value, *covered) if value else []
    if others:
        raise NotCovered(f"the {engine} method does not cover {others[0]}")


def lognormal_world(study: Study, engine: str) -> None:
    """Decline unless rates are certain, pay is lognormal, and nobody withdraws."""
    assumptions = study.assumptions
    if rates_are_random(assumptions):
        raise NotCovered(f"the {engine} method does not cover random rates")
    require_supported(assumptions.career, engine, "job_moves", "leaver_pay")
    if isinstance(assumptions.pay, Pay):
        require_supported(assumptions.pay, engine, "drift", "growth", "volatility")
