"""The one way in which a plan's figures depend on the rules of the other plans in a run."""

from collections.abc import Mapping

from pensionsim.base.errors import NotCovered
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.plans import Plan
from pensionsim.model.decrements import plan_that_times_exits


def require_plain_exits(plans: Mapping[str, Plan], assumptions: Assumptions, method: str) -> None:
    """Decline if any plan's eligibility ends withdrawal, since all plans share one career."""
    career, name = assumptions.career, plan_that_times_exits(plans)
    if career and career.withdrawal and getattr(plans.get(name), "eligibility", None):
        raise NotCovered(f"the {method} method does not cover the eligibility of {name}")
