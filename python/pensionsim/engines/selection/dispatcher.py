"""The choice between an exact method and simulation. Nothing else reads ``engine.method``."""

from collections.abc import Callable
from typing import TypeVar

from pensionsim.base.errors import InputError, NotCovered
from pensionsim.inputs.engine import Engine

T = TypeVar("T")


class NoExactAnswer(InputError):
    """The method is "exact", and only simulation could answer.

    A table that can do without the figure catches this, and gives `reason` in a note.
    """

    reason = ""


def exact_or_simulated(
    engine: Engine, what: str, exact: Callable[[], T], simulated: Callable[[str], T]
) -> T:
    """Answer by the method that the engine asks for, or under "auto" by the best that applies.

    Parameters
    ----------
    engine : Engine
    what : str
        The figure that is wanted, as a refusal names it: "plan 'db'", "the liability".
    exact : callable
        Gives the answer without noise, or raises `NotCovered`.
    simulated : callable
        Takes the reason why `exact` declined, which is empty if simulation was asked for.
    """
    reason = ""
    if not simulation_is_asked_for(engine):
        try:
            return exact()
        except NotCovered as declined:
            reason = str(declined)
        require_simulation(engine, what, reason)
    return simulated(reason)


def require_simulation(engine: Engine, what: str, reason: str, key: str = "engine.method") -> None:
    """Refuse the method "exact" for a figure that only simulation gives."""
    if not may_simulate(engine):
        problem = f'"exact" has no answer for {what}: {reason}; use "auto" or "simulation"'
        refusal = NoExactAnswer(problem, key)
        refusal.reason = reason
        raise refusal


def may_simulate(engine: Engine) -> bool:
    """Say whether a figure may be simulated. One that is optional is otherwise left out."""
    return engine.method != "exact"


def simulation_is_asked_for(engine: Engine) -> bool:
    """Say whether to simulate even where an exact method applies."""
    return engine.method == "simulation"


def preferring_exact(engine: Engine) -> Engine:
    """Give the engine for a supporting table, which takes an exact method wherever one applies."""
    return engine.replace(method="auto") if simulation_is_asked_for(engine) else engine
