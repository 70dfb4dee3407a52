"""What a party to an account plan ends up with: one amount, less another that it measures by."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from pension_core.paths import below, maximum
from pensionsim.base.errors import NotCovered
from pensionsim.engines.selection.dispatcher import exact_or_simulated
from pensionsim.engines.shortcuts.account_law import account_law
from pensionsim.engines.shortcuts.premiums import AccountPlan, premiums_at, same_premiums
from pensionsim.engines.simulation.importance import tail_samples
from pensionsim.engines.simulation.projection import Projection, project, projection_of
from pensionsim.engines.simulation.sample import Sample
from pensionsim.inputs.plans.accounts import CashBalance
from pensionsim.inputs.study import Study
from pensionsim.model.quantities import Quantity
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.outcome import Certain, Outcome, Scaled

_ROUNDING = 1e-12  # amounts this close are equal; a small power would make much of their gap
_NOTHING = Certain(Estimate(0.0))


@dataclass(frozen=True)
class Position:
    """What the account `held` pays at retirement, less what the account `owed` does."""

    held: AccountPlan
    owed: AccountPlan

    def law(self, study: Study) -> Outcome:
        """Give the exact law, which exists if one of the two amounts is certain."""
        owed = account_law(study, self.owed)
        held = account_law(study, self.held)
        if isinstance(held, Certain) and isinstance(owed, Certain):
            gap = held.amount - owed.amount
            return Certain(gap) if abs(gap.value) > _ROUNDING * owed.amount.value else _NOTHING
        return _weighted_sum(held, 1.0, owed, -1.0)

    def open(self, projection: Projection) -> Callable[[], Quantity]:
        """Follow both accounts, and return what reads the position once they have run."""
        held, owed = projection.open(self.held), projection.open(self.owed)

        def read() -> Quantity:
            gap = held.lump_sum() - owed.lump_sum()
            return gap * below(_ROUNDING * owed.lump_sum(), maximum(gap, -gap))

        return read


def sponsor_position(plan: AccountPlan) -> Position | None:
    """Give a cash balance sponsor's assets less the benefit; other sponsors bear no risk."""
    if not isinstance(plan, CashBalance):
        return None
    return Position(same_premiums(plan, invest=plan.invest), plan)


def member_position(plan: AccountPlan, target_rate: float) -> Position:
    """Give the benefit less the premiums, each grown at a yearly rate from its own date."""
    return Position(plan, premiums_at(plan, target_rate))


def position_outcome(study: Study, position: Position) -> Outcome:
    """Give a position's exact law or else, if the engine allows it, a plain sample."""

    def simulated(_reason: str) -> Outcome:
        projection = projection_of(study)
        read = position.open(projection)
        project([projection])
        shocks = projection.markets.shocks
        return shocks.sample(shocks.run([read()])[0])

    return exact_or_simulated(study.engine, "the surplus", lambda: position.law(study), simulated)


class Split:
    """A party's outcome at every share of a first plan, from one law or one set of paths.

    Attributes
    ----------
    method : str
    paths : int
        0 if the law is exact.
    """

    def __init__(self, study: Study, party: str, positions: Sequence[Position | None]) -> None:
        self.paths = 0
        self._even: Sample | None = None  # the half-and-half split, if both ends are random

        def exactly() -> None:
            self._ends = [each.law(study) if each else _NOTHING for each in positions]
            self.method = self.at(0.5).method

        exact_or_simulated(study.engine, party, exactly, lambda _: self._simulate(study, positions))

    def _simulate(self, study: Study, positions: Sequence[Position | None]) -> None:
        def opening(projection: Projection) -> Callable[[], Sequence[Quantity]]:
            readers = [each.open(projection) if each else float for each in positions]

            def read() -> list[Quantity]:
                first, second = (reader() for reader in readers)
                is_joint = not (isinstance(first, float) or isinstance(second, float))
                return [first, second, (first + second) / 2] if is_joint else [first, second]

            return read

        first, second, *even = tail_samples(study, opening)
        self._ends = [_certain_if_level(first), _certain_if_level(second)]
        self._even = even[0] if even else None
        self.method, self.paths = first.method, len(first.values)

    def at(self, share: float) -> Outcome:
        """Give the outcome with this share in the first plan and the rest in the second."""
        first, second = self._ends
        if share in (0, 1):
            return first if share else second
        if self._even and isinstance(first, Sample) and isinstance(second, Sample):
            return replace(self._even, values=share * first.values + (1 - share) * second.values)
        return _weighted_sum(first, share, second, 1 - share)


def _certain_if_level(sample: Sample) -> Outcome:
    is_level = sample.values.min() == sample.values.max()
    return Certain(Estimate(float(sample.values[0]))) if is_level else sample


def _weighted_sum(first: Outcome, weight: float, second: Outcome, other_weight: float) -> Outcome:
    if isinstance(first, Certain) and isinstance(second, Certain):
        return Certain(first.amount * weight + second.amount * other_weight)
    if isinstance(second, Certain):
        return Scaled(first, weight, second.amount.value * other_weight)
    if isinstance(first, Certain):
        return Scaled(second, other_weight, first.amount.value * weight)
    raise NotCovered("the convolution method does not cover two random amounts together")
