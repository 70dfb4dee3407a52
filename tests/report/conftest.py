import functools
from importlib.resources import files
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

import pensionsim as ps

matplotlib.use("agg")


@pytest.fixture(scope="session")
def starter():
    @functools.cache
    def run(name):
        return ps.load(files("pensionsim") / "examples" / f"{name}.toml").run()

    return run


@pytest.fixture(scope="session")
def county():
    return Path(__file__).parents[2] / "examples" / "public_sector"


@pytest.fixture(scope="session")
def workforce():
    """Give the plans, and the other arguments of an analysis of a made-up census."""

    def arguments(count, sites, file=None):
        random = np.random.default_rng(0)
        age = random.uniform(20, 64, count)
        staff = pd.DataFrame({"age": age, "service": (age - 20) * random.random(count)})
        staff = staff.assign(salary=50_000, site=np.resize(sites, count))
        if file:
            staff.to_csv(file, index=False)
        return {
            "plans": {
                "db": ps.FinalAverage(accrual_rate=0.0125, average_years=3),
                "dc": ps.DefinedContribution(contribution_rate=0.09, invest={"fund": 1}),
            },
            "census": ps.Census(file or staff, retirement_age=65, group_by=["site"]),
            "assumptions": ps.Assumptions(
                pay=ps.Pay(growth={"from_age": [[20, 0.045], [50, 0.0275]]}),
                rates=ps.Rates(interest_rate=0.04),
                funds={"fund": ps.Fund(drift=0.055, volatility=0.1)},
                annuity=ps.Annuity(factor=14),
            ),
        }

    return arguments
