"""Checks by which an exact engine declines a case that it would get wrong."""

from pensionsim.assumptions.pay import Pay
from pensionsim.engines.interest.curves import rates_are_random
from pensionsim.errors import NotCovered
from pensionsim.study import Study
from pensionsim.values import Value, given_beyond


def only(value: Value | None, engine: str, *covered: str) -> None:
    """Decline if anything but the `covered` fields is set, so that a new rule is never ignored."""
    others = given_beyond(value, *covered) if value else []
    if others:
        raise NotCovered(f"the {engine} method does not cover {others[0]}")


def lognormal_world(study: Study, engine: str) -> None:
    """Decline unless rates are certain, pay is lognormal, and nobody withdraws."""
    assumptions = study.assumptions
    if rates_are_random(assumptions):
        raise NotCovered(f"the {engine} method does not cover random rates")
    only(assumptions.career, engine, "job_moves", "leaver_pay")
    if isinstance(assumptions.pay, Pay):
        only(assumptions.pay, engine, "drift", "growth", "volatility")
