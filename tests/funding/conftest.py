import copy
import tomllib
from importlib.resources import files

import pytest

import pensionsim as ps

STARTER = tomllib.loads((files("pensionsim") / "examples" / "funding.toml").read_text())


@pytest.fixture(scope="session")
def small_plan():
    """Run the starter's plan with short careers, one policy and no preferences, and changes."""

    def run(changes=None, **funding):
        data = copy.deepcopy(STARTER)
        del data["preferences"], data["funding"]["policies"], data["funding"]["corridor"]
        del data["funding"]["minimum_rate"]
        data["census"]["data"] = [
            {"status": "active", "age": 54, "service": 3, "salary": 60_000, "weight": 60},
            {"status": "active", "age": 60, "service": 24, "salary": 78_000, "weight": 40},
            {"status": "retired", "age": 72, "pension": 30_000, "weight": 50},
        ]
        data["funding"]["entrants"]["data"] = [{"age": 55, "salary": 55_000}]
        data["funding"] |= {"assets": 30e6, "years": 20, "amortisation_years": 10} | funding
        data["engine"] = {"paths": 400}
        return ps.Scenario(data).with_inputs(changes or {}).run()

    return run
