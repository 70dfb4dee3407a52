"""The Teacher Retirement System of Texas at 31 August 2024, as a funding scenario.

Its census and tables are not part of the project, and are looked for in ../shared.
"""

import csv
import tomllib
from pathlib import Path

import pensionsim as ps

SHARED = Path(__file__).resolve().parents[2] / "shared"
VALUATION = SHARED / "scenarios" / "texas" / "valuation.toml"
# From the system's actuarial valuation of 2024.
ASSETS, LIABILITY, EMPLOYER_RATE, EXPENSES = 210.543e9, 273.095e9, 0.0943 + 0.0009, 0.0014
PAYROLL_GROWTH, MALE_ENTRANTS = 0.029, 0.259


def entrants():
    with (SHARED / "samples" / "texas_trs" / "report_entrants.csv").open() as file:
        return [
            {
                "sex": sex,
                "age": float(row["age"]),
                "salary": float(row["last_year_pay"]) * (1 + PAYROLL_GROWTH),
                "weight": float(row["count"]) * share,
            }
            for row in csv.DictReader(file)
            for sex, share in (("male", MALE_ENTRANTS), ("female", 1 - MALE_ENTRANTS))
        ]


def scenario(funds, engine=None, **funding):
    """Start from the published assets, and carry the gap to the published liability."""
    valued = ps.load(VALUATION, {"valuation.sensitivities": False}).run()
    data = tomllib.loads(VALUATION.read_text())
    keys = data.pop("valuation") | {
        "assets": ASSETS,
        "other_liability": LIABILITY - valued.summary["accrued_liability"],
        "fixed_rate": EMPLOYER_RATE,
        "expenses": EXPENSES,
        "entrants": {"data": entrants(), "plan": "current", "pay_growth": PAYROLL_GROWTH},
    }
    sections = {"funds": funds, "funding": keys | funding, "engine": engine or {}}
    return ps.Scenario(data | sections | {"analysis": "funding"}, VALUATION)
