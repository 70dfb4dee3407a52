"""The `explain` scenario behind any other, for `pensionsim explain`."""

from pathlib import Path

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.values import as_data
from pensionsim.base.wording import printable
from pensionsim.files.source import relative_to
from pensionsim.framework.census_runs import ROWS_READ
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.census import Census
from pensionsim.inputs.member import Member
from pensionsim.results.report_section import report_of
from pensionsim.running.scenario import Scenario

_KEPT = ("format", "member", "plans", "engine", "explain", *Assumptions.model_fields)


def explaining(scenario: Scenario, member_id: str | None, path: int | None) -> Scenario:
    """Keep a scenario's plans and assumptions, for its member or for one of its census."""
    data = {name: part for name, part in scenario.data.items() if name in _KEPT}
    if "plans" not in data:
        raise InputError("has no plans to explain", scenario=scenario.path)
    if ("census" in scenario.data) != (member_id is not None):
        problem = "has no census for --member" if member_id else "has a census; add --member ID"
        raise InputError(problem, scenario=scenario.path)
    if member_id is not None:
        data["member"] = as_data(_member(scenario, member_id))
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
    return Scenario(data | {"analysis": "explain"}, scenario.path)


def _member(scenario: Scenario, member_id: str) -> Member:
    try:
        with relative_to(scenario.path.parent if scenario.path else Path()):
            census = Census(**scenario.data["census"])
        first = None
        for read in census.chunks(ROWS_READ):
            first = first or read.members.id[0]
            for row in np.flatnonzero(read.members.id == member_id):
                if np.isnan(read.members.retirement_age[row]):
                    raise InputError("is required, here or as a column", "census.retirement_age")
                return read.members.member(int(row))
        raise InputError(
            f"has no member with the id {member_id!r}; the first is {first!r}", "census"
        )
    except InputError as error:
        raise InputError(error.problem, error.key, scenario.path) from None
