"""Value the Teacher Retirement System of Texas at 31 August 2024, with no calibration.

    python examples/texas.py FOLDER

FOLDER holds the system's public tables, which are not part of this project; see
docs/validation/texas.md. They are read as they are. The census only gains a sex and a tier.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import pensionsim as ps

WOMEN = 0.76  # the tables give no sex
SEXES = ("male", "female")
DISABILITY = [[20, 0.000149], [30, 0.000249], [40, 0.000332], [50, 0.001692], [60, 0.005945]]


def by_sex(rows: pd.DataFrame, *totals: str) -> pd.DataFrame:
    """Divide each row between men and women."""
    parts = [
        rows.assign(sex=sex, **{name: rows[name] * share for name in totals})
        for sex, share in zip(SEXES, (1 - WOMEN, WOMEN), strict=True)
    ]
    return pd.concat(parts, ignore_index=True)


def census(folder: Path) -> list[ps.Census]:
    """Give the active members, each in the tier that their service implies, and the pensioners."""
    actives = by_sex(pd.read_csv(folder / "report_actives.csv"), "count")
    age, service = actives["age"] - 19, actives["service"] - 19  # in 2005
    grandfathered = (service >= 0) & ((age >= 50) | (service >= 25) | (age + service >= 70))
    actives["tier"] = np.select(
        [grandfathered, actives["service"] > 17, actives["service"] >= 15],
        ["grandfathered", "hired_by_2007", "vested_by_2014"],
        "current",
    )
    pensioners = pd.read_csv(folder / "report_pensioners.csv")
    return [
        ps.Census(
            actives,
            columns={"salary": "last_year_pay", "plan": "tier"},
            salary_year="last",
            retirement_age=75,
        ),
        ps.Census(
            by_sex(pensioners, "count", "total_yearly_pension"),
            columns={"pension": "total_yearly_pension"},
            amounts_for="row",
            plan="current",
        ),
    ]


def tiers(folder: Path) -> dict[str, ps.FinalAverage]:
    """Give the four tiers, which differ in when a pension is unreduced."""
    factors = {"file": folder / "reduction_others.csv", "columns": {"rate": "reduce_factor"}}

    def tier(average_years: int, earliest_unreduced_age: int | None) -> ps.FinalAverage:
        clauses = [{"age": 65, "service": 5}, {"age": 55, "service": 5, "factor": factors}]
        if earliest_unreduced_age is None:
            early = {"early_reduction": 0.02, "normal_retirement_age": 50}
            clauses += [{"service": 5, "points": 80}, {"service": 30, **early}]
        else:
            early = {"early_reduction": 0.05, "normal_retirement_age": earliest_unreduced_age}
            clauses += [{"service": 5, "points": 80, **early}, {"service": 30, **early}]
        return ps.FinalAverage(
            accrual_rate=0.023,
            average_years=average_years,
            short_service="years_worked",
            vesting_years=5,
            member_contribution_rate=0.0825,
            refund_interest=0.02,
            eligibility=clauses,
            on_death={"spouse_share": 0, "refund_multiple": 2},
            on_disability={"service": 10},
        )

    return {
        "grandfathered": tier(3, None),
        "hired_by_2007": tier(5, None),
        "vested_by_2014": tier(5, 60),
        "current": tier(5, 62),
    }


def career(folder: Path) -> ps.Career:
    """Give the rates of leaving."""

    def withdrawal(kind: str, counts: str) -> dict[str, object]:
        return {
            "file": folder / "all_termination_rates.csv",
            "where": {"lookup_type": kind},
            "columns": {counts: "lookup_value", "rate": "term_rate"},
        }

    return ps.Career(
        withdrawal={
            "select": withdrawal("yos", "service"),
            "select_years": 10,
            "years_before": withdrawal("years_from_nr", "years"),
        },
        disability={"at_age": DISABILITY},
        retirement={
            "unreduced": {
                sex: {"file": folder / "report_unreduced_retirement.csv", "columns": {"rate": sex}}
                for sex in SEXES
            },
            "reduced": {
                "file": folder / "all_retirement_rates.csv",
                "where": {"retire_type": "early"},
                "columns": {"rate": "retire_rate"},
            },
        },
        refund_share="better",
    )


def mortality(folder: Path) -> ps.Mortality:
    """Give the tables for each status."""

    def table(member_type: str) -> dict[str, object]:
        return {"file": folder / "base_rates.csv", "where": {"member_type": member_type}}

    return ps.Mortality(
        table=table("retiree"),
        before_retirement={**table("employee"), "set_back": {"male": -2, "female": 0}},
        deferred=table("retiree"),
        disabled={
            **table("retiree"),
            "set_back": -3,
            "minimum_rate": {"male": 0.04, "female": 0.02},
        },
        improvement=folder / "improvement_by_age.csv",
        base_year=2010,
        valuation_year=2024,
    )


def value(folder: Path, interest_rate: float = 0.07, *, sensitivities: bool = True) -> ps.Result:
    """Value the system on the tables in a folder."""
    assumptions = ps.Assumptions(
        pay={"growth": folder / "salary_growth.csv"},
        career=career(folder),
        rates={"interest_rate": interest_rate},
        mortality=mortality(folder),
        annuity={"timing": "mid_year"},
    )
    return ps.valuation(
        tiers(folder),
        census=census(folder),
        assumptions=assumptions,
        sensitivities=sensitivities,
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    result = value(Path(sys.argv[1]))
    print(result.conclusion, result.statuses, result.sensitivities, sep="\n\n")
