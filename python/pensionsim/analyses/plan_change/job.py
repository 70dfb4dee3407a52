"""A plan change as a job for any chunk of members."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionsim.analyses.common.caveats import note_loose_balances
from pensionsim.analyses.plan_change.changes import EXTRA, PROPOSED, Change
from pensionsim.analyses.plan_change.employer import EmployerSide
from pensionsim.engines.costs import CostFinder
from pensionsim.engines.dispatch.benefit_distributions import Figure, Payoff
from pensionsim.engines.dispatch.many_members import Answers, Appraisal, Columns
from pensionsim.framework import workforce
from pensionsim.framework.workforce import Block, CategoryColumn
from pensionsim.inputs.benefit_requests import Deposit, Payout, Request
from pensionsim.inputs.member import Members

BOND = Deposit()
_NO_MAKEUP = "no make-up is enough: past its peak, more adds more risk than it is worth"
_NO_AMOUNT = "no make-up brings the two scores together"
_STAYS = "stays in the old plan"


@dataclass(frozen=True)
class PlanChange:
    """The change on the proposed terms, and on any others that it is set beside.

    The figures and sums of another transition are named ``transition/x``.
    """

    request: Request
    old: Payout
    changes: Mapping[str, Change]
    makeup: Deposit
    find_costs: CostFinder
    target: float | None = None
    is_detailed: bool = False

    def questions(self, appraisal: Appraisal) -> dict[str, Figure]:
        """Work out each member's figures, as if nobody stayed in the old plan."""
        payoffs, preference = appraisal.payoffs, appraisal.preference
        level = None if self.target is None else appraisal.level_of(self.target)
        after, deposit = _after(self.changes[PROPOSED], appraisal), payoffs[self.makeup]
        figures: dict[str, Figure] = {}
        for side, payoff in (("before", payoffs[self.old]), ("after", after)):
            own = {"mean": payoff.mean, "sd": payoff.sd}
            own |= {"certainty_equivalent": payoff.score(preference), **payoff.tails(level)}
            figures |= {f"{name}_{side}": figure for name, figure in own.items()}
        wanted = figures["certainty_equivalent_before"]
        solution = after.top_up(deposit, preference, wanted)
        figures["gain"] = figures["certainty_equivalent_after"] - wanted
        figures["makeup"] = solution.lower
        if BOND in payoffs:
            figures["bond_makeup"] = after.top_up(payoffs[BOND], preference, wanted).lower
            figures["value_before"] = wanted / payoffs[BOND].mean
        figures["peak_makeup"] = solution.peak
        figures["peak_certainty_equivalent"] = solution.peak_score
        if self.is_detailed:
            made_whole = after.plus(deposit, solution.lower)
            figures |= {"mean_made_whole": made_whole.mean, "sd_made_whole": made_whole.sd}
        for name in list(self.changes)[1:]:
            after = _after(self.changes[name], appraisal)
            figures[f"{name}/gain"] = after.score(preference) - wanted
            figures[f"{name}/makeup"] = after.top_up(deposit, preference, wanted).lower
        return figures

    def blocks(self, members: Members, answers: Answers) -> list[Block]:
        """Give the rows of each preference. The cash is for the first."""
        note_loose_balances(self.request, members)
        change = self.changes[PROPOSED]
        verdicts = {
            name: _Verdicts.of(change, members, workforce.of_plan(found, ""), found)
            for name, found in answers.columns.items()
        }
        after = change.amounts(members, next(iter(verdicts.values())).stays)
        employer = EmployerSide.of(self.find_costs, members, self.makeup, after)
        return [
            self._block(members, employer, name, found, verdicts[name])
            for name, found in answers.columns.items()
        ]

    def _block(
        self,
        members: Members,
        employer: EmployerSide | None,
        preference: str,
        found: Columns,
        verdicts: "_Verdicts",
    ) -> Block:
        change = self.changes[PROPOSED]
        numbers, terms = verdicts.numbers, verdicts.terms()
        terms |= workforce.summed(numbers, verdicts.loses, total_bond_makeup="bond_makeup")
        gains = workforce.summed(numbers, verdicts.wins, total_bond_gain="bond_makeup")
        terms |= {name: sums if "error" in name else -sums for name, sums in gains.items()}
        terms |= workforce.summed(
            numbers,
            average_certainty_equivalent_before="certainty_equivalent_before",
            average_certainty_equivalent_after="certainty_equivalent_after",
        )
        if "gain_error" in numbers:
            terms["too_close"] = np.abs(numbers["gain"]) < 2 * numbers["gain_error"]
        if "value_before" in numbers:
            value = np.where(numbers["value_before"] > 0, numbers["value_before"], np.nan)
            shares = workforce.summed(numbers, makeup_share="makeup")
            numbers = numbers | {name: makeup / value for name, makeup in shares.items()}
        if change.has_extra:
            numbers["extra_contribution_rate"] = change.extra_rates(members) * ~verdicts.stays
        if employer:
            costs = employer.columns(change, verdicts.stays, verdicts.owed)
            numbers, terms = numbers | costs, terms | costs | {"pay_value": employer.pay_value}
        for name, other in list(self.changes.items())[1:]:
            own = _Verdicts.of(other, members, workforce.of_plan(found, name), found)
            sums = own.terms() | (employer.columns(other, own.stays, own.owed) if employer else {})
            terms |= {f"{name}/{key}": each for key, each in sums.items() if "before" not in key}
        measure = self.request.preferences[preference].measure
        return Block(
            {"preference": preference, "measure": measure},
            numbers,
            verdicts.words(members),
            terms,
            employer.cash if employer else None,
        )


def _after(change: Change, appraisal: Appraisal) -> Payoff:
    after = appraisal.payoffs[change.scored]
    if not change.has_extra:
        return after
    rates = appraisal.figure(change.extra_rates(appraisal.members))
    return after.plus(appraisal.payoffs[EXTRA], rates)


@dataclass(frozen=True)
class _Verdicts:
    """Who stays in the old plan, wins and loses under one transition and one preference."""

    numbers: Columns
    stays: NDArray[np.bool_]
    wins: NDArray[np.bool_]
    loses: NDArray[np.bool_]
    counts_stayers: bool

    @classmethod
    def of(cls, change: Change, members: Members, numbers: Columns, found: Columns) -> "_Verdicts":
        rounding = 1e-12 * np.abs(found["certainty_equivalent_before"])
        stays = np.zeros(len(members), dtype=bool)
        if change.lets_some_stay:
            stays = change.grandfathered(members) & ~workforce.is_retired(members)
            stays |= (numbers["gain"] <= rounding) & change.terms.member_choice
            numbers = {
                name: np.where(stays, _if_staying(name, numbers), column)
                for name, column in numbers.items()
            }
        gain = numbers["gain"]
        return cls(numbers, stays, gain > rounding, gain < -rounding, change.lets_some_stay)

    @property
    def owed(self) -> Columns:
        """The make-ups of the losers who can be made whole."""
        return workforce.summed(self.numbers, self.loses, total_makeup="makeup")

    def terms(self) -> dict[str, Any]:
        return {
            "winners": self.wins,
            "losers": self.loses,
            **({"stayers": self.stays} if self.counts_stayers else {}),
            "losers_without_makeup": self.loses & np.isnan(self.numbers["makeup"]),
            **self.owed,
        }

    def words(self, members: Members) -> dict[str, CategoryColumn]:
        has_none = np.isnan(self.numbers["makeup"])
        verdicts = {"winner": self.wins, "loser": self.loses}
        notes = {
            workforce.RETIRED: workforce.is_retired(members),
            _NO_MAKEUP: has_none & ~np.isnan(self.numbers["peak_makeup"]),
            _NO_AMOUNT: has_none,
            **({_STAYS: self.stays} if self.counts_stayers else {}),
        }
        return {
            "verdict": CategoryColumn.first_true(
                verdicts | {"same": ~np.isnan(self.numbers["gain"])}
            ),
            "note": CategoryColumn.first_true(notes),
        }


def _if_staying(name: str, numbers: Columns) -> Any:
    """Give what a figure is for a member for whom nothing changes."""
    if name.startswith("peak"):
        return np.nan
    as_before = name.replace("_after", "_before").replace("_made_whole", "_before")
    return numbers[as_before] if "_before" in as_before else 0.0
