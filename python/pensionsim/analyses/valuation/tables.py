"""A valuation's rows for each chunk of members, and its tables from their totals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pensionsim.engines.valuation.actives import METHODS
from pensionsim.engines.valuation.cash_flows import CashFlows
from pensionsim.engines.valuation.tiers import Tiers
from pensionsim.framework import workforce
from pensionsim.framework.census_runs import ChunkResult
from pensionsim.inputs.member import Members, Status
from pensionsim.model.career import Cause
from pensionsim.model.cash_flows import added_by_year
from pensionsim.model.prices.pension_forms import Shift
from pensionsim.results.record import Unit, table

if TYPE_CHECKING:
    import pandas as pd


class Sensitivity(NamedTuple):
    """A valuation that is done again with one assumption changed."""

    assumption: str
    change: float
    shift: Shift


SENSITIVITIES = (
    Sensitivity("interest", -0.01, Shift(interest=-0.01)),
    Sensitivity("interest", 0.01, Shift(interest=0.01)),
    Sensitivity("pay", 0.01, Shift(pay=0.01)),
    Sensitivity("mortality", -0.1, Shift(mortality=0.9)),
)
_MAIN = ("pvfb", "accrued_liability", "normal_cost")
_SUMMED = (
    *("payroll", "pvfb", "pvfs", "member_contributions"),
    *(f"{name}_{method}" for name in _MAIN[1:] for method in METHODS),
    *(f"pvfb_{cause}" for cause in Cause),
)
_SHOWN = ("members", "payroll", "pensions", *_MAIN, "normal_cost_rate", "pvfs")
_MONEY = (
    *(*_MAIN, "pvfs", "pension", "pensions", "lump_sums", "member_contributions", "assets"),
    *("unfunded_liability", "employer_normal_cost", "future_normal_costs", "lump_sum", "value"),
)
_RATES = (
    *("normal_cost_rate", "employer_normal_cost_rate", "funded_ratio", "share", "change"),
    *("liability_change", "chance"),
)
UNITS: dict[str, Unit] = {
    **workforce.UNITS,
    **dict.fromkeys(_MONEY, "money"),
    **dict.fromkeys(_RATES, "rate"),
    **dict.fromkeys(("duration", "year", "start_age"), "years"),
}
_STATUSES = tuple(each.word for each in Status)
_LAST_PAYMENT = 1e-14  # of the largest; a year with less is left off the end of the cash flows


def value_chunk(tiers: Tiers, age_bands: tuple[float, ...], members: Members) -> ChunkResult:
    """Give the rows of some members, with amounts for one person of each, and their totals."""
    places, size = tiers.places(members), len(members)
    status = np.zeros(size, np.int8) if members.status is None else members.status
    pension = np.full(size, np.nan) if members.pension is None else members.pension
    shown = {name: np.zeros(size) for name in (*_MAIN, "pvfs")}
    terms, flows = [], []
    in_full = {basis: not basis for basis in range(len(tiers.shifts))}
    for rows, (found, *shifted) in tiers.by_kind(members, places, in_full):
        for name in shown.keys() & found.columns.keys():
            shown[name][rows] = found.columns[name]
        summed = {name: found.columns.get(name) for name in _SUMMED}
        for number, each in enumerate(shifted, 1):
            summed |= {f"{name}_{number}": each.columns.get(name) for name in _MAIN}
        terms.append((rows, summed))
        assert found.cash_flows is not None
        flows.append(found.cash_flows.table)
    words = {
        "status": workforce.CategoryColumn(_STATUSES, status),
        "plan": workforce.CategoryColumn(tuple(tiers.plans), places),
    }
    of_all = {"payroll": None, "pensions": pension}  # not pay's rate today, but the year's
    block = workforce.Block({}, {"pension": pension, **shown}, words, of_all, terms_of_some=terms)
    codes = {f"{name}_code": each.codes for name, each in words.items()}  # totalled like groups
    members = replace(members, groups={**members.groups, **codes})
    chunk = workforce.tabulated(members, [block], age_bands, np.ones(size, bool))
    listed, groups = chunk.rows.without(*codes), chunk.groups[: -len(codes)]
    return replace(chunk, rows=listed, groups=groups, by_year=reduce(added_by_year, flows))


class ValuationTables:
    """The summary and the tables of a valuation."""

    def __init__(self, tiers: Tiers, found: ChunkResult, assets: float | None) -> None:
        self._tiers, self._found, self._assets = tiers, found, assets
        self._totals = workforce.total_tables(found, ())
        self._sums: dict[Any, float] = self._headline(self._totals["totals"]).iloc[0].to_dict()
        # Normal cost is valued at the start of the year, so the pay that bears it is too.
        discount = tiers.discount
        self._to_pay_date = 1 / float(discount.at(tiers.pay_timing))

    def _headline(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(**{name: rows[f"{name}_{self._tiers.method}"] for name in _MAIN[1:]})

    def _rate(self, normal_cost: Any, payroll: Any) -> Any:
        return normal_cost * self._to_pay_date / np.where(payroll > 0, payroll, np.nan)

    def _shown(self, totals: pd.DataFrame, *keys: str) -> pd.DataFrame:
        rows = self._headline(totals)
        rows["normal_cost_rate"] = self._rate(rows["normal_cost"], rows["payroll"])
        return rows[[*keys, *_SHOWN]]

    def _by(self, key: str, names: Sequence[str]) -> pd.DataFrame:
        rows = self._found.totals.by((), [f"{key}_code"])
        return self._shown(rows.assign(**{key: [names[n] for n in rows[f"{key}_code"]]}), key)

    def _funding(self, liability: float) -> dict[str, float | None]:
        if self._assets is None:
            return {}
        ratio = self._assets / liability if liability > 0 else None
        return {"unfunded_liability": liability - self._assets, "funded_ratio": ratio}

    def summary(self) -> dict[str, Any]:
        """Give the headline figures."""
        sums = self._sums
        liability, payroll = sums["accrued_liability"], sums["payroll"]
        employers = sums["normal_cost"] - sums["member_contributions"] / self._to_pay_date
        figures = {
            "members": workforce.plain(sums["members"]),
            "payroll": payroll,
            "pvfb": sums["pvfb"],
            "future_normal_costs": sums["pvfb"] - liability,
            "accrued_liability": liability,
            "normal_cost": sums["normal_cost"],
            "normal_cost_rate": workforce.plain(self._rate(sums["normal_cost"], payroll)),
            "employer_normal_cost": employers,
            "employer_normal_cost_rate": workforce.plain(self._rate(employers, payroll)),
            "pvfs": sums["pvfs"],
        }
        if len(self._tiers.shifts) > 1:
            lower, higher = sums["accrued_liability_1"], sums["accrued_liability_2"]
            gap = self._tiers.shifts[2].interest - self._tiers.shifts[1].interest
            figures["duration"] = math.log(lower / higher) / gap if min(lower, higher) > 0 else None
        if self._assets is not None:
            figures |= {"assets": self._assets, **self._funding(liability)}
        return figures

    def all(self, *, is_census: bool) -> dict[str, pd.DataFrame]:
        """Give every table."""
        found = self._found
        tables = {
            "statuses": self._by("status", _STATUSES),
            "plans": self._by("plan", tuple(self._tiers.plans)),
            "methods": table(map(self._method, METHODS)),
            "causes": self._causes(),
            "cash_flows": self._cash_flows(),
        }
        if len(self._tiers.shifts) > 1:
            tables["sensitivities"] = table(map(self._shifted, range(1, len(self._tiers.shifts))))
        if found.groups:
            tables["groups"] = self._shown(self._totals["groups"], *found.groups)
        if is_census:
            tables["age_bands"] = self._shown(self._totals["age_bands"], "age_band", "age_from")
        return tables | {"members": found.rows.table()}

    def _method(self, method: str) -> dict[str, Any]:
        liability, cost = (self._sums[f"{name}_{method}"] for name in _MAIN[1:])
        return {
            "method": method,
            "accrued_liability": liability,
            "normal_cost": cost,
            "normal_cost_rate": float(self._rate(cost, self._sums["payroll"])),
            **self._funding(liability),
        }

    def _causes(self) -> pd.DataFrame:
        values = np.array([self._sums[f"pvfb_{cause}"] for cause in Cause])
        shares = values / (values.sum() or np.nan)
        return table({"cause": [cause.value for cause in Cause], "pvfb": values, "share": shares})

    def _shifted(self, basis: int) -> dict[str, Any]:
        named = next(each for each in SENSITIVITIES if each.shift == self._tiers.shifts[basis])
        figures = {name: self._sums[f"{name}_{basis}"] for name in _MAIN}
        liability, base = figures["accrued_liability"], self._sums["accrued_liability"]
        return {
            "assumption": named.assumption,
            "change": named.change,
            **figures,
            "liability_change": liability / base - 1 if base > 0 else np.nan,
            **self._funding(liability),
        }

    def _cash_flows(self) -> pd.DataFrame:
        assert self._found.by_year is not None
        flows = CashFlows(self._found.by_year)
        names = ("pensions", "lump_sums", "payroll", "member_contributions", "normal_cost")
        columns = np.stack([getattr(flows, name) for name in names])
        size = np.abs(columns).max(axis=0)
        years = np.arange(np.flatnonzero(size > _LAST_PAYMENT * size.max()).max(initial=0) + 1)
        return table({"year": years, **dict(zip(names, columns[:, years], strict=True))})
