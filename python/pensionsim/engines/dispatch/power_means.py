"""Choosing between plain and tilted paths for a score under power utility."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cache, partial

from pensionsim.base.values import Named
from pensionsim.engines.simulation.pilots import hides_ruinous_careers, tilt_for
from pensionsim.engines.simulation.rare_paths import warn_of_rare_paths
from pensionsim.engines.simulation.sample import Sample
from pensionsim.engines.simulation.tilting import Tilt, tilted_samples
from pensionsim.inputs.plans import parts_within
from pensionsim.inputs.plans.combined import Mix
from pensionsim.inputs.study import Study
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.outcome import Measure, Outcome

# Risk aversions. Between these two, paths are tilted only if plain ones fail.
_NEVER_TILTED, _ALWAYS_TILTED = 2.0, 4.0


def mixed(plan: Mix, first: Sample, second: Sample) -> Sample:
    """Give a mix's outcome from those of its parts on the same paths."""
    return replace(first, values=plan.share * first.values + (1 - plan.share) * second.values)


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerMeans(Outcome):
    """A plan's simulated outcome, with each power mean taken on paths that suit its order.

    Attributes
    ----------
    plain : callable
        Gives the plan's plain sample.
    key_of : callable
        Gives all that a named plan's outcome depends on.
    kept : callable
        Gives the sample under a key, by calling its second argument if it is not remembered.
    """

    study: Study
    name: str
    measure: Measure
    plain: Callable[[], Sample]
    key_of: Callable[[str], Hashable]
    kept: Callable[[Hashable, Callable[[], Sample]], Sample]
    _tilts: dict[float, Tilt | None] = field(default_factory=dict)

    @property
    def method(self) -> str:
        return "simulation"

    def mean(self) -> Estimate:
        return self.plain().mean()

    def power_mean(self, order: float) -> Estimate:
        if 1 - order <= _NEVER_TILTED:
            return self.plain().power_mean(order)
        sample = self._suited(order)
        score = sample.power_mean(order)
        if score.value and sample.holds_at(order) and self._hides_ruin(order, sample):
            warn_of_rare_paths(1 - order)
        return score

    def _suited(self, order: float) -> Sample:
        if 1 - order <= _ALWAYS_TILTED and (sample := self.plain()).holds_at(order):
            return sample
        plan = self.study.plans[self.name]
        if isinstance(plan, Mix) and (sample := self._any_share(plan, order)).holds_at(order):
            return sample
        key = (order, self.measure, self.key_of(self.name))
        return self.kept(key, partial(self._tilted, order))

    def _tilted(self, order: float) -> Sample:
        tilt = self._tilt(order)
        if tilt is None:
            return self.plain()
        return tilted_samples(self.study, [self.name], self.measure, tilt)[0]

    def _tilt(self, order: float) -> Tilt | None:
        if order not in self._tilts:
            self._tilts[order] = tilt_for(self.study, self.name, self.measure, order)
        return self._tilts[order]

    def _hides_ruin(self, order: float, sample: Sample) -> bool:
        career, plans = self.study.assumptions.career, self.study.plans
        vesting = (
            getattr(plans[each], "vesting_years", 0) for each in parts_within(plans, self.name)
        )
        if not (career and career.job_moves and any(vesting)):
            return False
        tilt = None if sample.weights is None else self._tilt(order)
        return hides_ruinous_careers(self.study, self.name, self.measure, order, tilt or Tilt())

    def _any_share(self, plan: Mix, order: float) -> Sample:
        """Read a mix off paths that are tilted for half and half, so one run serves a search."""

        @cache
        def parts() -> list[Sample]:
            plans = Named({**self.study.plans, self.name: plan.replace(share=0.5)})
            even = self.study.model_copy(update={"plans": plans})
            tilt = tilt_for(even, self.name, self.measure, order) or Tilt()
            return tilted_samples(even, plan.between, self.measure, tilt)

        key = (order, self.measure, *map(self.key_of, plan.between))
        first = self.kept((key, "first"), lambda: parts()[0])
        return mixed(plan, first, self.kept((key, "second"), lambda: parts()[1]))
