"""What a funding projection shows, in words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pensionsim.analyses.common.inflation import inflation_notes
from pensionsim.analyses.common.valuation_notes import basis_notes
from pensionsim.analyses.funding.outlook import Cells, PolicyOutlook
from pensionsim.analyses.funding.study import FundingStudy
from pensionsim.base.notes import Note
from pensionsim.base.wording import counted, listed, money
from pensionsim.engines.funding.flows import PlanFlows
from pensionsim.model.inflation.process import inflation_is_random

_MOST_NAMED = 4  # policies
_UNSEEN = 0.0005  # a change that would be shown as 0.0%
_THIN_PAYROLL = 0.25  # of today's


def conclusion(
    study: FundingStudy,
    outlooks: Mapping[str, PolicyOutlook],
    both_sides: Sequence[Cells],
    targets: Sequence[Cells],
) -> str:
    """Say where the first policy leads, and what each other one changes."""
    (name, first), *others = outlooks.items()
    now, end = (first.laws["funded_ratio"][year] for year in (0, -1))
    sentences = [] if now["median"] is None else [f"The plan is {now['median']:.0%} funded today."]
    opening = f"Under {name}, after" if others else "After"
    opening += f" {counted(study.years, 'year')}"
    if end["median"] is None:
        sentences.append(f"{opening} all benefits have been paid.")
    elif end["p05"] == end["p95"]:
        sentences.append(f"{opening} it is {end['median']:.0%} funded.")
    else:
        spread = f"with nine outcomes in ten between {end['p05']:.0%} and {end['p95']:.0%}"
        sentences.append(f"{opening} the median is {end['median']:.0%}, {spread}.")
    cost = f"the employer's cost is {money(first.risks.cost.value)} in value today"
    if study.paths == 1:
        sentences.append(f"On this one path {cost}.")
    else:
        sentences.append(f"{_falling(study, name, first)}, and {cost}, on average.")
    if len(others) >= _MOST_NAMED:
        others = [min(others, key=lambda each: each[1].risks.cost.value)]
        sentences.append(f"Of the other policies, {others[0][0]} costs least.")
    for other, outlook in others:
        rows = [row for row in both_sides if row["policy"] == other]
        sentences.append(_reform(study, other, outlook, first, rows))
    if targets and (aim := targets[0])["fixed_rate"] is not None:
        opening = f"Under {aim['policy']}, a" if len(outlooks) > 1 else "A"
        odds = f" with a chance of {aim['chance']:.0%}" * (study.paths > 1)
        sentences.append(
            f"{opening} fixed rate of {aim['fixed_rate']:.1%} of payroll reaches "
            f"{aim['funded_ratio']:.0%} in year {aim['year']}{odds}."
        )
    return " ".join(sentences)


def _chance(chance: float) -> str:
    return f"{chance:.1%}" if 0 < chance < 0.095 else f"{chance:.0%}"


def _falling(study: FundingStudy, name: str, outlook: PolicyOutlook) -> str:
    level, chance = study.policies[name].funded_below, outlook.risks.chance_ever_below.value
    return f"The chance of falling below {level:.0%} on the way is {_chance(chance)}"


def _against(new: float, old: float) -> str:
    if old <= 0:
        return money(new)
    change = new / old - 1
    size = f"{abs(change):.1%} {'higher' if change > 0 else 'lower'}"
    return size if abs(change) >= _UNSEEN else "the same"


def _reform(
    study: FundingStudy,
    name: str,
    outlook: PolicyOutlook,
    first: PolicyOutlook,
    scores: Sequence[Cells],
) -> str:
    """Give a policy's cost against the first's, and the member who fares worst under it."""
    words = f"Under {name} the cost is {_against(outlook.risks.cost.value, first.risks.cost.value)}"
    if study.paths > 1:
        bad_case = _against(outlook.risks.cost_p95.value, first.risks.cost_p95.value)
        words += f" ({bad_case} in a bad case)"
    gains = [(row["gain_share"], row["member"]) for row in scores if row["gain_share"] is not None]
    if not gains:
        return f"{words}."
    gain, member = min(gains)
    if gain > -_UNSEEN:
        return f"{words}, and no sample member loses."
    return f"{words}, and the largest loss to a sample member is {-gain:.1%} ({member})."


def path_conclusion(statements: Mapping[str, Mapping[str, Any]], path: int) -> str:
    """Say where each policy ends on one path."""
    ends = [
        f"{ratio:.0%} funded under {name}" if np.isfinite(ratio) else f"paid off under {name}"
        for name, each in statements.items()
        for ratio in [each["funded_ratio"][-1]]
    ]
    return f"On path {path}, the plan ends {listed(ends)}."


def notes(
    study: FundingStudy,
    flows: Mapping[str, PlanFlows],
    outlooks: Mapping[str, PolicyOutlook],
    both_sides: Sequence[Cells],
) -> Iterator[str]:
    """Give the conventions and cautions that bear on these policies."""

    def under(names: Sequence[str]) -> str:
        return f"Under {listed(names)}, the" if len(study.policies) > 1 else "The"

    group = study.group
    used = {name: group.plans[name] for name in sorted({*group.plan_names.tolist()})}
    has_actives = any(each.payroll.any() for each in flows.values())
    yield from (*group.notes, *basis_notes(used, group.assumptions, has_actives=has_actives))
    if inflation_is_random(group.assumptions) or not both_sides:  # members always feel inflation
        yield from inflation_notes(group.assumptions, *used.values())
    if group.census.group_by:
        yield Note("The plan has one fund, so census.group_by changes nothing.", topic="running")
    if inflation_is_random(group.assumptions):
        yield Note(
            "Pay and pensions that follow prices rise alike on every path, so the risk of "
            "inflation reaches the fund only through the returns of real funds."
        )
    yield Note(
        "Only returns are random: membership, pay and increases are as expected, and the "
        f"liability is always valued at {study.interest:.2%}."
    )
    if outlooks:
        yield Note(
            f"The employer's cost is the value today, at {study.interest:.2%}, of "
            f"{counted(study.years, 'year')} of contributions and top-ups and of any deficit that "
            "is left. It is no market value: a higher expected return lowers it whatever the risk."
        )
    if names := [name for name, each in outlooks.items() if each.is_ever_refunded]:
        fact = f"{under(names)} employer takes money out of a surplus on some paths."
        yield Note(fact, "Set minimum_rate = 0 to forbid that.")
    shown = {name: each.payroll[: study.years + 1] for name, each in flows.items()}
    if names := [name for name, pay in shown.items() if pay.min() <= _THIN_PAYROLL * pay[0]]:
        yield Note(
            f"{under(names)} payroll runs down, so rates and their rises grow large. Once it has "
            "ended there is no rate: the employer pays what is required in money or, under a "
            "fixed rate, only the top-ups."
        )
    if names := [name for name, each in flows.items() if each.account_contributions.any()]:
        yield Note(
            f"{under(names)} employer's rate and cost include what is paid into members' own "
            "accounts, less forfeitures. The required, fixed, current and minimum rates concern "
            "the fund alone."
        )
    if names := [name for name, each in study.policies.items() if each.future_plan]:
        yield Note(f"{under(names)} members of today leave and retire on their old plans' terms.")
    if names := [name for name, each in study.policies.items() if each.cost_sharing]:
        yield Note(f"{under(names)} members' part of a change buys nothing and is never refunded.")
    if both_sides:
        yield from _notes_on_members(study, both_sides)


def _notes_on_members(study: FundingStudy, both_sides: Sequence[Cells]) -> Iterator[Note]:
    yield Note(
        "Each sample member stays to retire, at the same age under every policy, and the fund is "
        f"followed for {study.horizon} years to cover their lives. What they pay beyond the first "
        "policy's stated contributions comes off their benefit, with interest at the valuation "
        "rate. Pensions are always paid, since the employer tops up an empty fund."
    )
    is_income = any(row["measure"] == "real_income" for row in both_sides)
    if is_income and study.markets.assumptions.inflation is None:
        yield Note("No inflation is assumed, so later money counts in full.", "Give [inflation].")
    if outrun := sorted(study.markets.outrun):
        yield Note(
            f"After the last year of its scenarios, {listed(outrun)} earns the valuation rate."
        )
    scores = [row["certainty_equivalent"] for row in both_sides]
    if None in scores:
        yield Note(
            "An entrant has no score under a policy that admits none, and a pensioner has no "
            "replacement ratio without a last salary."
        )
    if any(score is not None and score <= 0 for score in scores):
        yield Note(
            "A score is 0 where some path leaves the member with no income.",
            "Give the member a state_pension, or give cost_sharing a limit.",
        )
