"""One member's plans, with all that is needed to score them."""

from typing import Self

from pensionsim.base.errors import InputError
from pensionsim.base.values import Named, Value, with_input
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.engine import DEFAULT_ENGINE, Engine
from pensionsim.inputs.member import Member
from pensionsim.inputs.plans import Plans
from pensionsim.inputs.preferences import Preferences


class Study(Value):
    """The inputs that engines work on."""

    member: Member
    assumptions: Assumptions
    plans: Plans
    preferences: Preferences = Named()
    engine: Engine = DEFAULT_ENGINE

    def varied(self, key: str, value: object) -> Self:
        """Change the input that a scenario file calls `key`, such as ``"career.job_moves"``."""
        name = key.partition(".")[0]
        if name not in Assumptions.model_fields:
            study: Self = with_input(self, key, value)
            return study
        assumptions = self.assumptions
        if name == "career" and assumptions.career is None:
            assumptions = assumptions.replace(career={})
        if getattr(assumptions, name) is None:
            raise InputError(f"cannot be varied, because there is no [{name}] section", key)
        return self.model_copy(update={"assumptions": with_input(assumptions, key, value)})
