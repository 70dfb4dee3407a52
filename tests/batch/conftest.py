from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

import pensionsim as ps
from pensionsim.framework import census_runs

CENSUS = """
format = 1
analysis = "plan_change"
census = { file = "staff.csv", retirement_age = 65, group_by = ["site"] }
pay = { growth = 0.03 }
rates = { interest_rate = 0.04 }
annuity = { factor = 12 }
funds.equity = { returns = [[-0.1, 0.3], [0.12, 0.7]] }
plans.db = { kind = "final_average", accrual_rate = 0.0125, average_years = 3 }
plan_change = { before = "db", after = "dc" }

[plans.dc]
kind = "defined_contribution"
contribution_rate = 0.08
timing = "year_end"
invest = { equity = 1 }
"""


@pytest.fixture
def staff():
    rng = np.random.default_rng(1)
    age = rng.integers(22, 67, 300)
    return pd.DataFrame(
        {
            "id": [f"m{row}" for row in range(len(age))],
            "age": age,
            "service": rng.integers(0, age - 20),
            "salary": rng.integers(30_000, 90_000, len(age)),
            "site": rng.choice(["north", "south", "Zürich"], len(age)),
        }
    )


@pytest.fixture
def study(tmp_path, staff):
    """The path of a scenario for a census, alone with it in a folder."""
    staff.to_csv(tmp_path / "staff.csv", index=False)
    (tmp_path / "study.toml").write_text(CENSUS)
    return tmp_path / "study.toml"


@pytest.fixture
def liability(study):
    data = {name: part for name, part in ps.load(study).data.items() if name != "plan_change"}
    funds = {"equity": {"drift": 0.07, "volatility": 0.2}}
    return ps.Scenario(data | {"analysis": "liability", "funds": funds}, study)


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(census_runs, "ROWS_READ", 50)


@pytest.fixture
def annuity():
    return files("pensionsim") / "examples" / "annuity.toml"
