"""Ask about a plan's outcome, and get the answer from the best engine that has it."""

import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from pensionsim.base.errors import InputError, NotCovered
from pensionsim.base.notes import caution
from pensionsim.base.reuse import once
from pensionsim.base.values import Named, given_beyond
from pensionsim.engines.dispatch.lifetime import LifetimeAnswer, doubt_about, lifetime_score
from pensionsim.engines.dispatch.power_means import PowerMeans, mixed
from pensionsim.engines.resolve.fair_terms import fair_term
from pensionsim.engines.resolve.like_with_like import ComparisonBasis
from pensionsim.engines.resolve.shorthands import resolve
from pensionsim.engines.selection.dispatcher import (
    NoExactAnswer,
    exact_or_simulated,
    simulation_is_asked_for,
)
from pensionsim.engines.shortcuts.account_grid import grid_outcome
from pensionsim.engines.shortcuts.account_law import convolved_outcome
from pensionsim.engines.shortcuts.final_salary import series_outcome
from pensionsim.engines.shortcuts.moments.recursion import moment_outcome
from pensionsim.engines.simulation.importance import tail_sample
from pensionsim.engines.simulation.projection import certain_outcome, markets_for, simulate
from pensionsim.engines.simulation.sample import Sample
from pensionsim.engines.simulation.shocks import DEFAULT_PATHS
from pensionsim.inputs.member import Member, retires_today
from pensionsim.inputs.plans import Plan, is_custom, parts_within
from pensionsim.inputs.plans.accounts import Account
from pensionsim.inputs.plans.combined import Combined, Mix, Switch
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.inputs.preferences.prospect import Prospect, why_infinite
from pensionsim.inputs.preferences.utility import Power
from pensionsim.inputs.study import Study
from pensionsim.model.decrements import plan_that_times_exits
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.outcome import Measure, Outcome

Question = Callable[[Outcome], Estimate]
_EXACT_ENGINES = (series_outcome, grid_outcome, moment_outcome, certain_outcome)
_EXACT_TAIL_ENGINES = (series_outcome, convolved_outcome, certain_outcome)
_REMEMBERED_PATHS = 20_000_000
_CARRIED_OVER = 64  # outcomes, from one case of a sweep to the next
_AS_GIVEN = ComparisonBasis()
_Known = dict[Hashable, Outcome | NotCovered]


@dataclass(frozen=True)
class Answer:
    """An estimate, the method that gave it and, if it is infinite, why."""

    estimate: Estimate
    method: str
    note: str | None = None


_Scores = dict[Hashable, tuple[Answer, object]]


class PlanOutcomes:
    """A study's outcomes, each computed when first needed.

    Attributes
    ----------
    given : Study
    study : Study
        The same, resolved, and with any further plans that the `basis` needs.
    basis : ComparisonBasis
        How each plan is restated before it is scored.
    methods : dict
        The methods used so far, as keys in order; for simulation under "auto", the reason.
    """

    def __init__(
        self,
        study: Study,
        relative: "PlanOutcomes | None" = None,
        resolved: Study | None = None,
        basis: ComparisonBasis = _AS_GIVEN,
    ) -> None:
        self.given, self.study = study, resolved or resolve(study)
        self.basis: ComparisonBasis = relative.basis if relative else basis
        self._restated: dict[str, str] = {}
        if self.basis != _AS_GIVEN:
            plans = self.study.plans
            self._restated, added = self.basis.restate(plans, [*study.plans], study.assumptions)
            self.study = self.study.model_copy(update={"plans": Named({**plans, **added})})
        self.methods: dict[str, str] = relative.methods if relative else {}
        self._known: _Known = relative._known if relative else _from_earlier_cases(study)
        self._paths: dict[int, None] = relative._paths if relative else {}
        self._keys: dict[str, Hashable] = {}
        # Exact scores, by the plan's key and the identity of the preference, which is kept alive.
        self._scores: _Scores = relative._scores if relative else {}
        # One object for equal keys, so that a look-up need not compare their parts.
        self._distinct: dict[Hashable, Hashable] = relative._distinct if relative else {}

    @property
    def paths(self) -> int:
        """The number of paths simulated so far for each outcome, or 0."""
        return next(iter(self._paths), 0)

    def varied(self, key: str, value: object) -> "PlanOutcomes":
        """Change one input. The paths stay the same, and what is unaffected is not redone."""
        given, resolved = self.given.varied(key, value), None
        # Only a fair term depends on the career.
        if key.startswith("career.") and not any(map(fair_term, given.plans.values())):
            resolved = self.study.model_copy(update={"assumptions": given.assumptions})
        return PlanOutcomes(given, self, resolved)

    def score(self, plan: str, preference: str) -> Answer:
        """Give a plan's certainty equivalent."""
        scorer, member = self.study.preferences[preference], self.study.member
        key = (self._key(self.scored_as(plan)), id(scorer))
        if key in self._scores:
            return self._scores[key][0]
        if isinstance(scorer, Lifetime):
            self._scores[key] = self._score_for_life(plan, scorer), scorer
            return self._scores[key][0]
        try:
            answer = self.ask(
                plan,
                scorer.measure,
                lambda law: scorer.certainty_equivalent(law, member),
                tails=isinstance(scorer, Prospect),
                powers=isinstance(scorer, Power),
            )
        except InputError as error:
            if error.key in type(scorer).model_fields:
                raise error.under("preferences", preference) from None
            raise
        if isinstance(scorer, Prospect) and not math.isfinite(answer.estimate.value):
            note = why_infinite(preference, plan)
            caution(note)
            return replace(answer, note=str(note))
        if answer.estimate.noise is None:
            self._scores[key] = answer, scorer
        return answer

    def scored_as(self, plan: str) -> str:
        """Name the plan of `study` that stands for a given one, on the basis."""
        return self._restated.get(plan, plan)

    def _score_for_life(self, plan: str, preference: Lifetime) -> Answer:
        found = self.recorded(lifetime_score(self.study, self.scored_as(plan), preference))
        doubt = doubt_about(found, self.study, preference)
        return Answer(found.estimate, found.method, doubt)

    def recorded(self, answer: LifetimeAnswer) -> LifetimeAnswer:
        """Count the method and the paths of an answer about income for life."""
        self.methods.setdefault(answer.method, answer.why_simulated)
        if answer.estimate.noise is not None:
            markets = markets_for(self.study.assumptions, self.study.engine, 1)
            self._paths.setdefault(markets.shocks.paths)
        return answer

    def ask(
        self,
        plan: str,
        measure: Measure,
        question: Question,
        *,
        tails: bool = False,
        powers: bool = False,
    ) -> Answer:
        """Answer a question, refusing if only simulation could and the method is "exact".

        With `tails`, only engines that get very rare outcomes right are asked. With
        `powers`, the question needs only power means, and so may get tilted paths.
        """
        name = self.scored_as(plan)

        def simulated(reason: str) -> Answer:
            sampler = self._tail_sample if tails else self._power_means if powers else self.sample
            sample = sampler(name, measure)
            self.methods.setdefault(sample.method, reason)
            return Answer(question(sample), sample.method)

        exact = partial(self._ask_exactly, name, measure, question, tails)
        return exact_or_simulated(self.study.engine, f"plan {plan!r}", exact, simulated)

    def ask_if_able(self, plan: str, measure: Measure, question: Question) -> Estimate | None:
        """Answer a question, or give None if only simulation could and the method is "exact"."""
        try:
            return self.ask(plan, measure, question).estimate
        except NoExactAnswer:
            return None

    def _ask_exactly(self, plan: str, measure: Measure, question: Question, tails: bool) -> Answer:
        reasons: list[str] = []
        for outcome in self._exact_outcomes(plan, measure, tails):
            if isinstance(outcome, NotCovered):
                reasons += filter(None, [str(outcome)])
                continue
            try:
                answer = Answer(question(outcome), outcome.method)
            except NotCovered as reason:
                reasons.append(str(reason))
            else:
                self.methods.setdefault(outcome.method, "")
                return answer
        raise NotCovered("; ".join(reasons))

    def _exact_outcomes(
        self, name: str, measure: Measure, tails: bool
    ) -> Iterator[Outcome | NotCovered]:
        if part := _only_part(self.study.plans[name], self.study.member):
            yield from self._exact_outcomes(part, measure, tails)
            return
        if is_custom(self.study.plans, name):
            yield NotCovered("a custom plan is a function of simulated paths")
            return
        engines = _EXACT_TAIL_ENGINES if tails else _EXACT_ENGINES
        for engine in (certain_outcome,) if retires_today(self.study.member) else engines:
            key = (engine, measure, self._key(name))
            if key not in self._known:
                try:
                    self._known[key] = engine(self.study, name, measure)
                except NotCovered as reason:
                    self._known[key] = reason.with_traceback(None)
            yield self._recall(key)

    def sample(self, name: str, measure: Measure) -> Sample:
        """Simulate a plan's outcome."""
        plan, engine = self.study.plans[name], self.study.engine
        # Every share of a mix is read off the same two samples. Sobol paths differ from run to
        # run with the risks that the plans bear, so there the parts are simulated together.
        if isinstance(plan, Mix) and engine.sampling == "random":
            return mixed(plan, *(self.sample(part, measure) for part in plan.between))
        key = (simulate, measure, self._key(name))
        if key not in self._known:
            self._make_room()
            # When all plans are simulated anyway, one pass generates the economy for them all.
            wanted = [
                each
                for each, other in self.study.plans.items()
                if each == name or (simulation_is_asked_for(engine) and not isinstance(other, Mix))
                if (simulate, measure, self._key(each)) not in self._known
            ]
            for each, sample in simulate(self.study, wanted, measure).items():
                self._known[simulate, measure, self._key(each)] = sample
        found = self._recall(key)
        assert isinstance(found, Sample)
        return found

    def _power_means(self, name: str, measure: Measure) -> Outcome:
        return PowerMeans(
            study=self.study,
            name=name,
            measure=measure,
            plain=partial(self.sample, name, measure),
            key_of=self._key,
            kept=self._kept,
        )

    def _tail_sample(self, name: str, measure: Measure) -> Sample:
        key = (tail_sample, measure, self._key(name))
        return self._kept(key, partial(tail_sample, self.study, name, measure))

    def _kept(self, key: Hashable, simulated: Callable[[], Sample]) -> Sample:
        if key not in self._known:
            self._make_room()
            self._known[key] = simulated()
        found = self._recall(key)
        assert isinstance(found, Sample)
        return found

    def _recall(self, key: Hashable) -> Outcome | NotCovered:
        found = self._known[key] = self._known.pop(key)  # last in line to be dropped
        if isinstance(found, Sample):
            self._paths.setdefault(len(found.values))
        return found

    def _make_room(self) -> None:
        samples = [key for key, outcome in self._known.items() if isinstance(outcome, Sample)]
        kept = max(_REMEMBERED_PATHS // (self.study.engine.paths or DEFAULT_PATHS), 2)
        for key in samples[:-kept]:
            del self._known[key]

    def _key(self, name: str) -> Hashable:
        """Gather all that a plan's outcome depends on."""
        if name not in self._keys:
            study, plan = self.study, self.study.plans[name]
            assumptions = study.assumptions
            if isinstance(plan, Account) and not plan.vesting_years and assumptions.career:
                career = assumptions.career.model_copy(update={"job_moves": 0.0})
                assumptions = assumptions.model_copy(update={"career": career})
            parts = tuple(map(self._key, plan.between)) if isinstance(plan, Combined) else ()
            if held := study.member.balance_plan:  # whose rules bear on every plan
                within = parts_within(study.plans, held)
                parts += (tuple(study.plans[each] for each in within), name in within)
            timing = study.plans[plan_that_times_exits(study.plans)]
            parts += (getattr(timing, "eligibility", ()), getattr(timing, "on_disability", None))
            key = _Key((plan, parts, study.member, assumptions, study.engine))
            self._keys[name] = self._distinct.setdefault(key, key)
        return self._keys[name]


def _only_part(plan: Plan, member: Member) -> str | None:
    """Name the plan that a combination comes down to, if the other plays no part."""
    if not isinstance(plan, Combined) or given_beyond(plan, "between", "share", "age"):
        return None
    if isinstance(plan, Mix) and plan.share in (0, 1):
        return plan.between[plan.share == 0]
    if isinstance(plan, Switch) and plan.age >= (member.retirement_age or math.inf):
        return plan.between[0]
    has_past = member.service or member.average_salary
    if isinstance(plan, Switch) and plan.age == member.age and not has_past:
        return plan.between[1]
    return None


def _from_earlier_cases(study: Study) -> _Known:
    """Give the outcomes that the last cases of a sweep used; none outside a sweep."""
    if study.engine.sampling == "sobol":  # its paths depend on which plans run together
        return {}
    known: _Known = once("outcomes", dict)
    for key in list(known)[:-_CARRIED_OVER]:
        del known[key]
    return known


class _Key(tuple[Hashable, ...]):
    """A tuple that is hashed only once."""

    def __hash__(self) -> int:
        if "hash" not in self.__dict__:
            self.hash = super().__hash__()
        return self.hash
