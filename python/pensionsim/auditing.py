"""The `explain` scenario behind any other, for `pensionsim explain`."""

from pathlib import Path

import numpy as np

from pensionsim.assumptions import Assumptions
from pensionsim.census import Census
from pensionsim.errors import InputError
from pensionsim.files.source import relative_to
from pensionsim.scenario import Scenario
from pensionsim.values import as_data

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
        with relative_to(scenario.path.parent if scenario.path else Path()):
            members = Census(**scenario.data["census"]).read().members
        rows = np.flatnonzero(members.id.astype(str) == member_id)
        if not len(rows):
            raise InputError(f"has no member with the id {member_id!r}", "census", scenario.path)
        data["member"] = as_data(members.member(int(rows[0])))
    if scenario.data["analysis"] == "plan_change":
        change = scenario.data["plan_change"]
        between = [change["before"], change["after"]]
        switch = {"kind": "switch", "between": between, "age": data["member"]["age"]}
        data["plans"] = {**data["plans"], " then ".join(between): switch}
    if path is not None:
        data["explain"] = {"path": path}
    return Scenario(data | {"analysis": "explain"}, scenario.path)
