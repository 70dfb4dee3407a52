"""Recompute the two tables and the data of the figure of Sundaresan and Zapatero (1997).

Run it with `python examples/liability_tables.py`. docs/validation/liability.md says where and why
the numbers differ from the printed ones.
"""

from typing import Any

import pandas as pd

import pensionsim as ps

MULTIPLE, SHORT_RATE = 5, 0.02
MARKETS = ((0.05, 0.15), (0.06, 0.15), (0.05, 0.18), (0.06, 0.18))  # drift and volatility
# By averaging rate: salary and average salary at 40, and the age that the firm sets pay by.
TABLE_1 = {0.03: (30_855, 13_354, 60), 0.04: (29_688, 16_070, 60)}
TABLE_2 = {0.03: (30_399, 13_334, 59.25763), 0.04: (26_428, 15_273, 50.30551)}


def value(
    averaging_rate: float,
    state: tuple[float, float, float],
    market: tuple[float, float] = MARKETS[0],
    age: float = 40,
    **choices: Any,
) -> ps.Result:
    salary, average, assumed_age = state
    pay = ps.ProductivityPay(
        productivity_drift=0,
        volatility=0.06,
        decays=(0.005, 0.05),
        compounding_rate=0.03,
        assumed_retirement_age=assumed_age,
    )
    fund = ps.Fund(drift=market[0], volatility=market[1], pay_correlation=1)
    return ps.liability(
        {"db": ps.WeightedAverage(multiple=MULTIPLE, averaging_rate=averaging_rate)},
        member=ps.Member(
            age=age, service=age - 20, retirement_age=60, salary=salary, average_salary=average
        ),
        assumptions=ps.Assumptions(
            pay=pay, rates=ps.Rates(short_rate=SHORT_RATE), funds={"equity": fund}
        ),
        engine=ps.Engine(method="exact"),
        **choices,
    )


def fitted_rule(averaging_rate: float) -> dict[str, Any]:
    """The rule that fits the printed tables: the myopic barrier over the multiple, until 60."""
    myopic = (1 + MULTIPLE * averaging_rate) / (MULTIPLE * (SHORT_RATE + averaging_rate))
    return {"retirement": {"average_to_salary_barrier": myopic / MULTIPLE}, "latest_age": 60}


def tables() -> pd.DataFrame:
    rows = []
    for rate in TABLE_1:
        for market in MARKETS:
            summaries = {
                "mandatory": value(rate, TABLE_1[rate], market).summary,
                "table 1": value(rate, TABLE_1[rate], market, **fitted_rule(rate)).summary,
                "table 2": value(rate, TABLE_2[rate], market, **fitted_rule(rate)).summary,
            }
            row = {"averaging": rate, "drift": market[0], "volatility": market[1]}
            for name, summary in summaries.items():
                row[f"{name} value"] = round(summary["value"], 1)
                row[f"{name} exposure"] = round(summary["pay_risk_exposure"], 5)
            row["self-consistent age"] = round(summaries["table 2"]["self_consistent_age"], 3)
            rows.append(row)
    return pd.DataFrame(rows)


def figure(averaging_rate: float = 0.1) -> pd.DataFrame:
    """Mean pay and the mean lump sum over a whole career, with the elasticity of the value."""
    by_age = value(averaging_rate, (20_000, 0, 60), age=20).by_age
    by_age = by_age.assign(lump_sum=MULTIPLE * by_age["average_salary"])
    return by_age[["age", "salary", "lump_sum", "value", "pay_elasticity"]]


def main() -> None:
    print("Tables 1 and 2", tables().to_string(index=False), sep="\n", end="\n\n")
    print("Figure 1", figure().round(3).to_string(index=False), sep="\n")


if __name__ == "__main__":
    main()
