"""The `explain` scenario behind any other, for `pensionsim explain`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.values import as_data
from pensionsim.base.wording import printable
from pensionsim.files.source import relative_to
from pensionsim.framework.census_runs import ROWS_READ
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.census import Census
from pensionsim.inputs.census.settings import as_one_census
from pensionsim.inputs.member import Member, Status
from pensionsim.results.report_section import report_of
from pensionsim.running.scenario import Scenario

_KEPT = ("format", "member", "plans", "engine", "explain", *Assumptions.model_fields)


def explaining(scenario: Scenario, member_id: str | None, path: int | None) -> Scenario:
    """Keep a scenario's plans and assumptions, for its member or for one of its census.

    A funding projection for which no member is named is explained by one path of its fund.
    """
    if scenario.data["analysis"] == "funding" and member_id is None:
        whole = {name: part for name, part in scenario.data.items() if name != "sweep"}
        return Scenario(whole, scenario.path).with_inputs({"funding.path": path or 0})
    data = {name: part for name, part in scenario.data.items() if name in _KEPT}
    if "plans" not in data:
        raise InputError("has no plans to explain", scenario=scenario.path)
    if ("census" in scenario.data) != (member_id is not None):
        problem = "has no census for --member" if member_id else "has a census; add --member ID"
        raise InputError(problem, scenario=scenario.path)
    is_valuation = scenario.data["analysis"] in ("valuation", "funding")
    if is_valuation:
        data["valuation"] = _valuation_keys(scenario.data, path)
    if member_id is not None:
        member, plan = _member(scenario, member_id, is_valuation)
        data["member"] = as_data(member)
        data |= {"valuation": data["valuation"] | {"plan": plan}} if plan else {}
        data["report"] = {"title": f"Member {printable(member_id.strip(), 60)}, year by year"}
    if currency := report_of(scenario.data).currency:
        data["report"] = data.get("report", {}) | {"currency": currency}
    if scenario.data["analysis"] == "plan_change":
        change = scenario.data["plan_change"]
        between = [change["before"], change["after"]]
        switch = {"kind": "switch", "between": between, "age": data["member"]["age"]}
        data["plans"] = {**data["plans"], " then ".join(between): switch}
    if path is not None:
        data["explain"] = {"path": path}
    return Scenario(data | {"analysis": "valuation" if is_valuation else "explain"}, scenario.path)


def _valuation_keys(data: Mapping[str, Any], path: int | None) -> dict[str, Any]:
    """Keep the keys that bear on one member's exits."""
    if path is not None:
        raise InputError("does not apply to one member's valuation, which has no paths", "--path")
    own = data.get(data["analysis"], {})
    keys = {key: own[key] for key in ("plan", "method", "pay_timing") if key in own}
    return keys | {"sensitivities": False}


def _member(scenario: Scenario, member_id: str, has_tiers: bool) -> tuple[Member, str | None]:
    """Find an active member, and the plan that the census puts them in."""
    try:
        with relative_to(scenario.path.parent if scenario.path else Path()):
            census = Census(**as_one_census(scenario.data["census"]))
        if has_tiers:
            is_forced = "plan" in scenario.data.get("valuation", {})
            census = census.of_whole_plan(() if is_forced else tuple(scenario.data["plans"]))
        first = None
        for read in census.chunks(ROWS_READ):
            first = first or read.members.id[0]
            for row in np.flatnonzero(read.members.id == member_id):
                if read.members.status is not None and read.members.status[row]:
                    status = Status(read.members.status[row]).word
                    problem = f"has {member_id!r} as {status}, so there is no career to explain"
                    raise InputError(f"{problem}; the table members has their value", "census")
                if np.isnan(read.members.retirement_age[row]):
                    raise InputError("is required, here or as a column", "census.retirement_age")
                plans = read.members.plan
                return read.members.member(int(row)), None if plans is None else plans[row]
        raise InputError(
            f"has no member with the id {member_id!r}; the first is {first!r}", "census"
        )
    except InputError as error:
        raise InputError(error.problem, error.key, scenario.path) from None
