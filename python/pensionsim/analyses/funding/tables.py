"""The results of a funding projection: of all paths, or of one."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pensionsim.analyses.funding.findings import conclusion, notes, path_conclusion
from pensionsim.analyses.funding.outlook import Cells, PolicyOutlook, SponsorRisks, outlook_of
from pensionsim.analyses.funding.statement import statement_of
from pensionsim.analyses.funding.study import FundingStudy, MemberScore
from pensionsim.engines.funding.fixed_rate import HIGHEST_RATE, rate_for_target
from pensionsim.engines.funding.flows import PlanFlows
from pensionsim.engines.funding.fund_paths import FundProjection
from pensionsim.framework.result import Result
from pensionsim.numerics.estimate import Estimate, columns
from pensionsim.results.record import Unit, table

_MEMBERSHIP = (
    *("actives", "entrants", "payroll", "normal_cost", "member_contributions"),
    *("account_contributions", "lump_sums"),
)
_MONEY = (
    *_MEMBERSHIP[2:],
    *("assets", "actuarial_assets", "accrued_liability", "employer_contributions", "pensions"),
    *("net_cash_flow", "top_up", "amortisation_payment", "expenses", "gain", "salary", "pension"),
    *("contributions_value", "contributions_value_p95", "top_ups_value", "deficit_value"),
    *("cost", "cost_p95", "state_pension"),
)
_RATES = (
    *("funded_ratio", "employer_rate", "required_rate", "fixed_rate", "fund_return"),
    *(f"{n}_{p}" for n in ("funded_ratio", "employer_rate") for p in ("p05", "median", "p95")),
    *("chance", "chance_below", "chance_ever_below", "chance_exhausted", "chance_sharp_rise"),
    *("cost_change", "cost_p95_change", "gain_share"),
)
_UNITS: dict[str, Unit] = {
    **dict.fromkeys(_MONEY, "money"),
    **dict.fromkeys(_RATES, "rate"),
    **dict.fromkeys(("members", "actives", "entrants", "paths"), "count"),
    **dict.fromkeys(("year", "years", "age", "service", "retirement_age"), "years"),
    "certainty_equivalent": "measure",
}


def all_paths(study: FundingStudy) -> Result:
    """Project every policy on every path."""
    outlooks: dict[str, PolicyOutlook] = {}
    flows: dict[str, PlanFlows] = {}
    scores: dict[str, list[MemberScore]] = {}
    targets = []
    for name, projection in study.projections():
        outlooks[name] = outlook_of(projection, study.years, study.scrambles)
        flows[name], scores[name] = projection.flows, study.scores(projection)
        if projection.policy.target:
            targets.append({"policy": name, **_target(study, projection, outlooks[name])})
    first, years = next(iter(outlooks.values())), range(study.years + 1)
    risks = {
        name: {"policy": name, **columns(**vars(each.risks)), **_changes(each.risks, first.risks)}
        for name, each in outlooks.items()
    }
    rows = {
        "risks": list(risks.values()),
        "both_sides": list(_both_sides(study, risks, scores)),
        "sample_members": list(_sample_members(study)),
        "targets": targets,
        "outlook": [
            {"policy": name, "year": year, **each.digest[year]}
            for name, each in outlooks.items()
            for year in years
        ],
        "projection": [
            {"policy": name, "figure": figure, "year": year, **law}
            for name, each in outlooks.items()
            for figure, laws in each.laws.items()
            for year, law in enumerate(laws)
        ],
        "membership": [
            {"policy": name, "year": year, **{key: getattr(each, key)[year] for key in _MEMBERSHIP}}
            for name, each in flows.items()
            for year in years
        ],
    }
    today = ("assets", "accrued_liability", "funded_ratio", "required_rate")
    summary = {name: first.laws[name][0]["median"] for name in today}
    return Result(
        conclusion=conclusion(study, outlooks, rows["both_sides"], targets),
        summary={"members": float(study.group.members.weight.sum())}
        | summary
        | {"years": study.years, "paths": study.paths},
        tables=_tables(study, rows),
        units=_UNITS,
        method=_method(study),
        notes=tuple(notes(study, flows, outlooks, rows["both_sides"])),
    )


def one_path(study: FundingStudy, path: int) -> Result:
    """Lay out every policy on one path."""
    statements, flows = {}, {}
    for name, projection in study.projections():
        statements[name] = statement_of(projection, study.years, path)
        flows[name] = projection.flows
    rows = [
        {"policy": name, **{key: column[year] for key, column in each.items()}}
        for name, each in statements.items()
        for year in range(study.years + 1)
    ]
    return Result(
        conclusion=path_conclusion(statements, path),
        summary={},
        tables=_tables(study, {"statement": rows}),
        units=_UNITS,
        method=_method(study),
        notes=tuple(notes(study, flows, {}, [])),
    )


def _method(study: FundingStudy) -> str:
    return "simulation" if study.paths > 1 else "one path"


def _tables(study: FundingStudy, rows: Mapping[str, list[Cells]]) -> dict[str, Any]:
    tables = {name: table(each) for name, each in rows.items() if each}
    if study.group.rejected is not None:
        tables["rejected"] = study.group.rejected
    return tables


def _change(new: Estimate | None, old: Estimate | None) -> Estimate | None:
    """Give a change as a share of the old amount, with the error that common paths leave."""
    if new is None or old is None or not 0 < old.value < math.inf or not math.isfinite(new.value):
        return None
    return Estimate(0.0) if new is old else new / old - 1


def _changes(own: SponsorRisks, first: SponsorRisks) -> Cells:
    return columns(
        cost_change=_change(own.cost, first.cost),
        cost_p95_change=_change(own.cost_p95, first.cost_p95),
    )


def _both_sides(
    study: FundingStudy, risks: Mapping[str, Cells], scores: Mapping[str, list[MemberScore]]
) -> Iterator[Cells]:
    shown = ("cost", "cost_change", "cost_p95", "cost_p95_change", "chance_ever_below")
    first = next(iter(scores.values()))
    for name, preference in study.preferences.items():
        for policy, own in scores.items():
            sponsor = {k: v for k, v in risks[policy].items() if k.removesuffix("_error") in shown}
            for new, old in zip(own, first, strict=True):
                if new.preference == name:
                    worth = {"certainty_equivalent": new.score}
                    yield {
                        "preference": name,
                        "policy": policy,
                        **sponsor,
                        "member": new.member,
                        "measure": preference.measure,
                        **columns(**worth, gain_share=_change(new.score, old.score)),
                    }


def _sample_members(study: FundingStudy) -> Iterator[Cells]:
    for name, each in study.members.items():
        yield {
            "member": name,
            "plan": each.usual_plan,
            "sex": each.member.sex,
            **{key: getattr(each.sample, key) for key in ("age", "service", "salary", "pension")},
            "retirement_age": np.nan if each.sample.pension else each.member.retirement_age,
            "state_pension": each.sample.state_pension,
        }


def _target(study: FundingStudy, projection: FundProjection, outlook: PolicyOutlook) -> Cells:
    target = projection.policy.target
    assert target is not None
    year, rate, note = target.year or study.years, None, None
    if outlook.laws["funded_ratio"][year]["median"] is None:
        note = "nothing is owed by then"
    elif (rate := rate_for_target(projection, target, year, study.scrambles)) is None:
        note = f"no rate up to {HIGHEST_RATE:.0%} of payroll reaches it"
    elif not rate.value:
        note = "it is reached with nothing from the employer"
    asked = {"funded_ratio": target.funded, "year": year, "chance": target.chance}
    return {**asked, **columns(fixed_rate=rate), "note": note}
