"""Recompute the six tables and the data of the four figures of Chen and Uzelac (2015).

Run it with `python examples/db_vs_dc_tables.py`. docs/validation/db-vs-dc.md says where and why
the numbers differ from the printed ones.
"""

from typing import Any

import pandas as pd

import pensionsim as ps

REFERENCE = {"plan": "dc", "contributions": 5}
PREFERENCES = {
    **{f"power {g}": ps.Power(risk_aversion=g) for g in (1, 2, 4)},
    **{f"shortfall {p}": ps.Shortfall(penalty=p, reference=REFERENCE) for p in (2.25, 5)},
    **{f"downside {p}": ps.Downside(squared_penalty=p, reference=REFERENCE) for p in (2.25, 5)},
}
IN_FIGURES = {name: PREFERENCES[name] for name in ("power 2", "shortfall 2.25", "downside 2.25")}
EQUITY_SHARES = (0.4, 0.57, 0.75, 0.9)


def by_career_stage(early: float, middle: float, late: float) -> ps.Schedule:
    return ps.Schedule(from_age=[(40, early), (50, middle), (60, late)])


def benchmark(
    *,
    equity: float = 0.57,
    years: float = 25,
    drift: Any = 0.015,
    volatility: float = 0.13,
    job_moves: Any = 0.25,
    retained: Any = 0.95,
    replacement_rate: Any = 0.2,
) -> dict[str, Any]:
    """Give the arguments of `compare` for the paper's base case, with some inputs changed."""
    matched = {"equivalent_to": "db", "employer_replacement_rate": 0.15, "times": 1.5}
    return {
        "plans": {
            "db": ps.FinalSalary(replacement_rate=replacement_rate, retained_on_move=retained),
            "dc": ps.DefinedContribution(
                contribution_rate=matched,
                timing="continuous",
                opening_deposit_years=1,
                invest={"equity": equity},
            ),
        },
        "member": ps.Member(age=65 - years, retirement_age=65, salary=1000),
        "assumptions": ps.Assumptions(
            pay=ps.Pay(drift=drift, volatility=volatility),
            career=ps.Career(job_moves=job_moves),
            rates=ps.Rates(short_rate=0.02),
            funds={"equity": ps.Fund(drift=0.055, volatility=0.25)},
            mortality=ps.Mortality(intensity=0.0005),
            annuity=ps.Annuity(timing="continuous", years=30),
        ),
    }


def indifference(
    vary: str = "career.job_moves",
    between: tuple[float, float] = (0, 2),
    preferences: Any = PREFERENCES,
    tables: Any = ("indifference",),
    **changes: Any,
) -> pd.Series:
    """Give the values of an input at which DB and DC score the same, a row for each root."""
    search = ps.Indifference(between=("db", "dc"), vary=vary, range=between)
    result = ps.compare(
        **benchmark(**changes), preferences=preferences, indifference=search, tables=tables
    )
    return result.indifference.set_index("preference")["value"].astype(float)


def job_moves_table(**changes: Any) -> pd.DataFrame:
    """Give the job moves a year at which the plans tie, by preference and equity share."""
    return pd.DataFrame({share: indifference(equity=share, **changes) for share in EQUITY_SHARES})


def ratio_table(**changes: Any) -> pd.DataFrame:
    """Give DB's certainty equivalent over DC's, by preference and equity share."""
    columns = {}
    for share in EQUITY_SHARES:
        scores = ps.compare(**benchmark(equity=share, **changes), preferences=PREFERENCES).scores
        columns[share] = scores[scores["plan"] == "dc"].set_index("preference")["ratio"]
    return pd.DataFrame(columns)


def figure(name: str, values: list[float]) -> pd.DataFrame:
    """Give the job moves a year at which the plans tie, against one input of `benchmark`."""

    def changes(value: float) -> dict[str, Any]:
        if name != "member_contribution_rate":
            return {name: value}
        return {"replacement_rate": {"employer_replacement_rate": 0.15, name: value}}

    rows = {value: indifference(preferences=IN_FIGURES, **changes(value)) for value in values}
    return pd.DataFrame(rows).T.rename_axis(name)


def main() -> None:
    falling_drift = by_career_stage(0.0225, 0.0175, 0.01)
    exhibits = {
        "Table 1: job moves a year at indifference": job_moves_table(),
        "Table 2: equity share at indifference": indifference("plans.dc.invest.equity", (0, 1)),
        "Table 2: pay volatility at indifference": indifference("pay.volatility", (0.01, 0.3)),
        "Table 3: DB over DC": ratio_table(),
        "Table 4: losses by age": job_moves_table(retained=by_career_stage(0.95, 0.9, 0.99)),
        "Table 5: pay drift by age": job_moves_table(drift=falling_drift),
        "Table 6: job moves by age": ratio_table(job_moves=by_career_stage(0.3, 0.2, 0.1)),
        "Figure 1": figure("volatility", [0.01, 0.05, 0.1, 0.13, 0.15, 0.175, 0.2]),
        "Figure 2": figure("drift", [0, 0.005, 0.01, 0.015, 0.02, 0.025, 0.03]),
        "Figure 3": figure("years", [10, 15, 20, 25, 30, 35, 40]),
        "Figure 4": figure("member_contribution_rate", [0.01, 0.02, 0.04, 0.06, 0.08, 0.1]),
    }
    for title, exhibit in exhibits.items():
        print(title, exhibit.to_string(float_format="{:.4f}".format, na_rep="none"), "", sep="\n")


if __name__ == "__main__":
    main()
