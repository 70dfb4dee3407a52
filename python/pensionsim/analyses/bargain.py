"""How an employer and a worker would split the premiums between two plans."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import Annotated, Any, Literal

from pensionsim.analyses.common.inflation import refuse_inflation
from pensionsim.analyses.common.market_values import MARKET_UNITS, market_columns, term_estimate
from pensionsim.base.errors import InputError, unknown
from pensionsim.base.fields import SHARE, Rate, check
from pensionsim.base.forms import ListOf, accepts
from pensionsim.base.notes import Note
from pensionsim.base.values import given_beyond
from pensionsim.base.wording import listed
from pensionsim.engines.dispatch.one_member import PlanOutcomes
from pensionsim.engines.dispatch.positions import Position, Split, member_position, sponsor_position
from pensionsim.engines.resolve.fair_terms import NoFairTerm, fair_term
from pensionsim.framework.definition import analysis
from pensionsim.framework.result import Result
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.engine import DEFAULT_ENGINE, Engine
from pensionsim.inputs.member import Member, years_to_retirement
from pensionsim.inputs.plans import Plans, plan_named
from pensionsim.inputs.plans.accounts import Account, EquivalentContribution
from pensionsim.inputs.plans.combined import TwoPlans
from pensionsim.inputs.preferences import Preferences
from pensionsim.inputs.preferences.prospect import Prospect, why_infinite
from pensionsim.inputs.study import Study
from pensionsim.numerics.estimate import Estimate, columns
from pensionsim.numerics.roots import find_peak, peak_estimate
from pensionsim.results.record import Unit, table

Rule = Literal["additive", "nash"]
_RULES: tuple[Rule, ...] = ("additive", "nash")
_TERMS = ("guaranteed_rate", "participation", "crediting_rate")
_LISTED = [tenths / 10 for tenths in range(11)]
_SCANNED = [fiftieths / 50 for fiftieths in range(51)]
_WEIGHTS = tuple(twentieths / 20 for twentieths in range(21))
_PRECISION = 1e-4  # of a share
_WORST = -1e100  # stands in for an infinite loss during a search
_UNITS: dict[str, Unit] = {
    **dict.fromkeys((*_TERMS, "share", "employer_weight", "additive_share", "nash_share"), "rate"),
    **MARKET_UNITS,
    "years_to_retirement": "years",
    "paths": "count",
}


@accepts(ListOf(SHARE, 1))
def _weights(given: Any) -> tuple[float, ...]:
    is_list = hasattr(given, "__len__") and not isinstance(given, str | Mapping)
    if not is_list or not 0 < len(given) <= 1001:
        raise InputError(f"must be a list of 1 to 1,001 weights from 0 to 1, got {given!r}")
    return tuple(dict.fromkeys(map(SHARE, given)))


@analysis
def bargain(
    plans: Plans,
    *,
    member: Member,
    assumptions: Assumptions,
    preferences: Preferences,
    between: TwoPlans,
    employer: str = "employer",
    worker: str = "worker",
    worker_target_rate: Rate,
    employer_weights: Annotated[Any, check(_weights)] = _WEIGHTS,
    engine: Engine = DEFAULT_ENGINE,
) -> Result:
    """Find the split between two account plans that serves employer and worker best.

    The worker's outcome is the benefit less a target. The employer's is the surplus of the part
    in a cash balance plan: its assets less its benefit.

    Parameters
    ----------
    plans : dict of plans
    member : Member
    assumptions : Assumptions
    preferences : dict of Prospect
    between : (str, str)
        Two account plans. A share is the part of the premiums in the first.
    employer, worker : str
        The name of each party's preference.
    worker_target_rate : float
        The target is the premiums grown at this rate, annual effective.
    employer_weights : list of float, default 0, 0.05, ..., 1
        The employer's bargaining power; the worker has the rest.
    engine : Engine, optional

    Returns
    -------
    Result
        With the tables `plans`, `values` and `mix`.

    Notes
    -----
    With prospect values E and W and a weight q, the additive rule maximises ``q E + (1 - q) W``.
    Nash's maximises ``E ** q * W ** (1 - q)`` where both are positive.

    References
    ----------
    Vanessa Hanna and Pierre Devolder (2023), Risks 11, 135.

    Examples
    --------
    The share of the premium that the worker, and then the employer, would put in the DC plan:

    >>> import pensionsim as ps
    >>> averse = ps.Prospect(curvature=0.5, loss_aversion=2.25)
    >>> result = ps.bargain(
    ...     {
    ...         "dc": ps.DefinedContribution(single_premium=1, invest={"equity": 1}),
    ...         "cash": ps.CashBalance(single_premium=1, crediting_rate=0.02, invest={"equity": 1}),
    ...     },
    ...     between=("dc", "cash"),
    ...     member=ps.Member(age=60, retirement_age=65),
    ...     assumptions=ps.Assumptions(
    ...         rates=ps.Rates(interest_rate=0.02),
    ...         funds={"equity": ps.Fund(drift=0.06, volatility=0.15)},
    ...     ),
    ...     preferences={"employer": averse, "worker": averse},
    ...     worker_target_rate=0,
    ...     employer_weights=[0, 1],
    ... )
    >>> result.mix[["rule", "employer_weight", "share"]].head(2).round(2)
           rule  employer_weight  share
    0  additive              0.0   0.22
    1  additive              1.0   0.00
    """
    refuse_inflation(assumptions, "a bargain")
    _check_inputs(plans, member, preferences, between, {"employer": employer, "worker": worker})
    study = Study(
        member=member,
        assumptions=assumptions,
        plans={name: plans[name] for name in _needed(plans, between)},
        preferences=preferences,
        engine=engine,
    )

    def parties_to(study: Study, names: Sequence[str]) -> _Parties:
        """Set the parties over two plans, or over one that is split against nothing."""
        accounts = [plan for name in names if isinstance(plan := study.plans[name], Account)]
        surpluses = [sponsor_position(plan) for plan in accounts]
        gains = [member_position(plan, worker_target_rate) for plan in accounts]
        return (
            _Party(study, "employer", employer, [*surpluses, None][:2]),
            _Party(study, "worker", worker, [*gains, None][:2]),
        )

    summary: dict[str, Any] = {"years_to_retirement": years_to_retirement(member)}
    try:
        outcomes = PlanOutcomes(study)
    except NoFairTerm as none:
        alone = {name: _plan_alone(study, name, parties_to) for name in between}
        return _no_bargain(study, alone, employer_weights, summary, none)

    parties = parties_to(outcomes.study, between)
    mix = cache(lambda rule, weight: _mix_row(parties, rule, weight))
    for rule in _RULES:
        summary |= {f"{rule}_{key}": mix(rule, 0.5)[key] for key in ("share", "share_error")}
    if paths := max(party.split.paths for party in parties):
        summary["paths"] = paths
    plan_rows = [_plan_row(outcomes, name) for name in between]
    return Result(
        conclusion=" ".join(_sentences(mix, *between)),
        summary=summary,
        tables={
            "plans": table(plan_rows),
            "values": table({"share": share, **_values(parties, share)} for share in _LISTED),
            "mix": table(mix(rule, weight) for rule in _RULES for weight in employer_weights),
        },
        units=_UNITS,
        method=", ".join(dict.fromkeys(party.split.method for party in parties)),
        notes=tuple(_notes(parties, plan_rows, *between)),
    )


def _check_inputs(
    plans: Plans,
    member: Member,
    preferences: Preferences,
    between: tuple[str, str],
    parties: Mapping[str, str],
) -> None:
    for name in between:
        plan = plan_named(plans, name, "bargain.between")
        if not isinstance(plan, Account):
            problem = f"must name plans that pay out an account, but {name!r} is {plan.kind}"
            raise InputError(problem, "bargain.between")
        for key in given_beyond(plan, *Account.model_fields, *_TERMS):
            raise InputError("is not covered by the worker's target", f"plans.{name}.{key}")
    for key in ("balance", "other_income", "state_pension"):
        if getattr(member, key):
            problem = "must be 0: the worker's outcome is the gain on the premiums alone"
            raise InputError(problem, f"member.{key}")
    for party, name in parties.items():
        if name not in preferences:
            raise InputError(unknown("preference", name, preferences), f"bargain.{party}")
        if not isinstance(preferences[name], Prospect):
            problem = 'must be "prospect": a party\'s outcome is a gain or a loss'
            raise InputError(problem, f"preferences.{name}.kind")
        if preferences[name].measure != "lump_sum":
            raise InputError('must be "lump_sum" in a bargain', f"preferences.{name}.measure")


def _needed(plans: Plans, between: Sequence[str]) -> list[str]:
    """List the plans that matter, so that a term without a solution elsewhere stops nothing."""
    rates = [getattr(plans[name], "contribution_rate", None) for name in between]
    linked = [rate.equivalent_to for rate in rates if isinstance(rate, EquivalentContribution)]
    return [name for name in plans if name in (*between, *linked) or not fair_term(plans[name])]


class _Party:
    """The employer's or the worker's prospect value at any share."""

    def __init__(
        self, study: Study, role: str, name: str, positions: list[Position | None]
    ) -> None:
        preference = study.preferences[name]
        assert isinstance(preference, Prospect)
        self.split = Split(study, f"the {role}", positions)
        self.value = cache(lambda share: preference.value(self.split.at(share)))
        self.why_infinite = why_infinite(name, f"the {role}'s outcome")
        heights = [self.value(share).value for share in (0.0, 0.5, 1.0)]
        self.is_finite = all(map(math.isfinite, heights))
        self.has_best = all(height < math.inf for height in heights)
        self.is_indifferent = len(set(heights)) == 1

    def height(self, share: float) -> float:
        return max(self.value(share).value, _WORST)


_Parties = tuple[_Party, _Party]


def _values(parties: _Parties, share: float) -> dict[str, Any]:
    employer, worker = (
        value if math.isfinite((value := party.value(share)).value) else None for party in parties
    )
    notes = [
        p.why_infinite for p, value in zip(parties, (employer, worker), strict=True) if not value
    ]
    return {**columns(employer=employer, worker=worker), "note": " ".join(notes) or None}


def _empty_mix_row(rule: Rule, weight: float, note: str) -> dict[str, Any]:
    cells = columns(share=None, employer=None, worker=None)
    return {"rule": rule, "employer_weight": weight, **cells, "note": note}


def _mix_row(parties: _Parties, rule: Rule, weight: float) -> dict[str, Any]:
    """Find the best share. A party with no weight drops out, whatever its value."""
    heard = [(party, w) for party, w in zip(parties, (weight, 1 - weight), strict=True) if w]
    is_product = rule == "nash" and len(heard) == 2
    for party, _ in heard:
        if not party.has_best:
            return _empty_mix_row(rule, weight, str(party.why_infinite))

    def height(share: float) -> float:
        if not is_product:
            return sum(party.height(share) * power for party, power in heard)
        employer, worker = parties[0].height(share), parties[1].height(share)
        if min(employer, worker) <= 0:  # continued so that a search can find its way in
            return min(employer, worker)
        return math.pow(employer, weight) * math.pow(worker, 1 - weight)

    def objective(share: float) -> Estimate:
        level = height(share)
        total = Estimate(level)
        for party, power in heard:
            slope = power * level / party.height(share) if is_product and level > 0 else power
            total += party.value(share).through(0.0, slope)
        return total

    if is_sampled := any(party.split.paths for party, _ in heard):  # each value takes a sort
        best = max(_SCANNED, key=height)
    else:
        best = find_peak(height, 0.0, 1.0, points=26, tolerance=_PRECISION).value
    if is_product and height(best) <= 0:
        note = "Nash's rule is undefined: no share gives both parties a positive value."
        return _empty_mix_row(rule, weight, note)
    if all(party.is_indifferent for party, _ in heard):
        return _empty_mix_row(rule, weight, "Every share is as good as any other.")
    error = _doubt(objective, best) if is_sampled else peak_estimate(objective, best, 0, 1).error
    share = Estimate(best, bound=min(error + _PRECISION, 1.0))
    return {
        "rule": rule,
        "employer_weight": weight,
        **columns(share=share),
        **_values(parties, best),
    }


def _doubt(objective: Callable[[float], Estimate], best: float) -> float:
    """Give the error of a scanned peak: half the way to the furthest share that may be as good."""
    top = objective(best)
    rivals = (x for x in _SCANNED if (gap := top - objective(x)).value <= gap.error)
    return (max(abs(share - best) for share in rivals) + _SCANNED[1]) / 2


def _plan_row(outcomes: PlanOutcomes, name: str) -> dict[str, Any]:
    terms = {term: term_estimate(outcomes, name, term) for term in _TERMS}
    kind = outcomes.study.plans[name].kind
    return {"plan": name, "kind": kind, **columns(**terms), **market_columns(outcomes, name)}


def _plan_alone(
    study: Study, name: str, parties_to: Callable[[Study, Sequence[str]], _Parties]
) -> tuple[PlanOutcomes, _Parties] | None:
    """Value all the premiums in one plan, unless it is the one that cannot be made fair."""
    plans = {each: study.plans[each] for each in _needed(study.plans, [name])}
    try:
        outcomes = PlanOutcomes(study.replace(plans=plans))
    except NoFairTerm:
        return None
    return outcomes, parties_to(outcomes.study, [name])


def _no_bargain(
    study: Study,
    alone: Mapping[str, tuple[PlanOutcomes, _Parties] | None],
    weights: tuple[float, ...],
    summary: dict[str, Any],
    none: NoFairTerm,
) -> Result:
    """Lay out a result with no split. A plan that can be valued alone keeps its figures."""
    note = none.problem

    def plan_row(name: str) -> dict[str, Any]:
        if found := alone[name]:
            return _plan_row(found[0], name)
        plan = study.plans[name]
        given = {term: getattr(plan, term, None) for term in _TERMS}
        terms = {term: Estimate(x) if isinstance(x, float) else None for term, x in given.items()}
        cells = columns(**terms, **dict.fromkeys(MARKET_UNITS))
        return {"plan": name, "kind": plan.kind, **cells, "note": note}

    ends = {end: found[1] for end, found in zip((1, 0), alone.values(), strict=True) if found}
    values = dict.fromkeys(_LISTED, columns(employer=None, worker=None) | {"note": note})
    values |= {end: _values(parties, 1) for end, parties in ends.items()}
    methods = [party.split.method for parties in ends.values() for party in parties]
    if paths := max((party.split.paths for each in ends.values() for party in each), default=0):
        summary = {**summary, "paths": paths}
    return Result(
        conclusion=f"{note} So there is no split to bargain over.",
        summary={**summary, **columns(additive_share=None, nash_share=None), "note": note},
        tables={
            "plans": table(map(plan_row, alone)),
            "values": table({"share": share, **row} for share, row in values.items()),
            "mix": table(
                _empty_mix_row(rule, weight, note) for rule in _RULES for weight in weights
            ),
        },
        units=_UNITS,
        method=", ".join(dict.fromkeys(methods)) or "market prices",
        notes=(Note(note),),
    )


def _sentences(
    mix: Callable[[Rule, float], dict[str, Any]], first: str, second: str
) -> Iterator[str]:
    cases: list[tuple[str, Rule, float]] = [
        ("The worker alone would put", "additive", 0.0),
        ("The employer alone would put", "additive", 1.0),
        ("At equal weights, the additive rule puts", "additive", 0.5),
        ("Nash's rule puts", "nash", 0.5),
    ]
    rows = [(words, mix(rule, weight)) for words, rule, weight in cases]
    for words, row in rows:
        if row["share"] is not None:
            percent = round(100 * row["share"])
            parts = ((percent, first), (100 - percent, second))
            yield f"{words} {listed([f'{part}% in {plan}' for part, plan in parts if part])}."
    yield from dict.fromkeys(row["note"] for _, row in rows[2:] if row["share"] is None)


def _notes(
    parties: _Parties, plans: list[dict[str, Any]], first: str, second: str
) -> Iterator[Note]:
    yield Note(f"A share is the part of the premiums in {first}; the rest goes to {second}.")
    yield from (party.why_infinite for party in parties if not party.is_finite)
    one, other = (row["premium_value"] for row in plans)
    if one and other and not math.isclose(one, other, rel_tol=0.01):
        yield Note(
            "The plans' premiums differ in value, so the share also changes what is paid in."
        )
