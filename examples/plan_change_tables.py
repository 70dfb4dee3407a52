"""Recompute the tables of Rosenblum (2003), and the data behind its figures.

The paper simulates 5,000 scenarios; these values are exact. docs/validation/plan-change.md sets
them beside the published ones.
"""

import pandas as pd

import pensionsim as ps

GROWTH, RETIREMENT_AGE, STARTING_PAY, TARGET = 0.045, 65, 50_000, 0.40
DIVERSIFIED = [
    *((-0.15, 0.05), (-0.10, 0.05), (-0.05, 0.075), (0.0, 0.10)),
    *((0.05, 0.075), (0.075, 0.30), (0.15, 0.20), (0.20, 0.15)),
]
STOCK = [
    *((-0.40, 0.025), (-0.25, 0.10), (-0.10, 0.15), (-0.05, 0.05), (0.0, 0.05), (0.05, 0.05)),
    *((0.10, 0.15), (0.15, 0.05), (0.20, 0.10), (0.25, 0.10), (0.30, 0.15), (0.50, 0.025)),
]
PROFITS = [(0, 0.1), (0.5, 0.1), (1, 0.5), (1.5, 0.3)]
WITHDRAWAL = {"from_age": [(25, 0.20), (30, 0.10), (35, 0.05), (40, 0.025), (45, 0.02), (55, 0)]}
PENALTY = {"at_age": [(25, 0.5), (35, 1), (45, 2), (55, 3.5), (65, 6)]}

STAYING = ps.Assumptions(
    pay=ps.Pay(growth=GROWTH),
    rates=ps.Rates(interest_rate=0.055),
    funds={
        "diversified": ps.Fund(returns=DIVERSIFIED),
        "stock": ps.Fund(returns=STOCK, moves_with="diversified"),
    },
    annuity=ps.Annuity(factor=10),
)
LEAVING = STAYING.replace(career=ps.Career(withdrawal=WITHDRAWAL, leaver_pay="extra_year"))
UTILITY = {"utility": ps.MeanVariance(variance_penalty=PENALTY, measure="replacement_ratio")}
DESIGNS = {
    "db": ps.FinalAverage(average_years=3),
    "money_purchase": ps.DefinedContribution(invest={"diversified": 1}),
    "profit_sharing": ps.DefinedContribution(
        invest={"diversified": 1}, contribution_multiples=PROFITS
    ),
    "money_purchase_stock": ps.DefinedContribution(invest={"stock": 1}),
    "profit_sharing_stock": ps.DefinedContribution(
        invest={"stock": 1}, contribution_multiples=PROFITS
    ),
}
SCORES = [
    f"{name}_{side}"
    for side in ("before", "after")
    for name in ("mean", "sd", "certainty_equivalent")
]


def member(age, hired, **more):
    """A member who started on 50,000."""
    pay = STARTING_PAY * (1 + GROWTH) ** (age - hired)
    return ps.Member(
        **{"age": age, "service": age - hired, "salary": pay, **more}, retirement_age=RETIREMENT_AGE
    )


def adequacy(age=35, assumptions=STAYING):
    """Tables 1 and 2, and Figure 1."""
    return ps.adequacy(
        DESIGNS,
        target=TARGET,
        member=member(age, age),
        assumptions=assumptions,
        preferences=UTILITY,
        valuation_rate=0.07,
    )


def traditional_plans(hired):
    """Each design at the rate that gives a new hire the target on average."""
    rates = adequacy(hired).adequacy.set_index("plan").traditional_rate
    return {
        name: plan.replace(**{"accrual_rate" if name == "db" else "contribution_rate": rates[name]})
        for name, plan in DESIGNS.items()
    }


def change(before, after, who, assumptions, **options):
    return ps.plan_change(
        {"before": before, "after": after},
        before="before",
        after="after",
        member=who,
        assumptions=assumptions,
        preferences=UTILITY,
        **{"makeup_timing": "year_end", **options},
    )


def freeze(**options):
    """Tables 3 to 5, and Figures 2 and 3: each new plan has the old one's expected pension."""
    pension, who = traditional_plans(35)["db"], member(45, 35, salary=STARTING_PAY)
    rows = {}
    for name, design in list(DESIGNS.items())[1:]:
        none, some = (
            change(
                pension, design.replace(contribution_rate=rate), who, STAYING
            ).members.mean_after[0]
            for rate in (0.0, 0.1)
        )
        rate = 0.1 * (TARGET - none) / (some - none)
        result = change(pension, design.replace(contribution_rate=rate), who, STAYING, **options)
        rows[name] = {"rate": rate, **result.members.iloc[0]}
    return pd.DataFrame.from_dict(rows, orient="index")


def freeze_with_withdrawal(age, assumptions=LEAVING):
    """Table 6 and Figure 4; its `by_age` table is Table A5 and Figure 5."""
    plans = traditional_plans(25)
    return change(plans["db"], plans["money_purchase"], member(age, 25), assumptions)


def move_to_stock(age, hired, makeup_fund):
    """Tables 7 and 8, and Figures 6 and 7. A past balance has earned 7% and stays diversified."""
    balance = sum(
        0.1 * member(year, hired).salary * 1.07 ** (age - 1 - year) for year in range(hired, age)
    )
    before, after = (
        DESIGNS[name].replace(contribution_rate=0.1)
        for name in ("money_purchase", "money_purchase_stock")
    )
    who = member(age, hired, balance=balance, balance_fund="diversified")
    return change(before, after, who, LEAVING, makeup_fund=makeup_fund).members


def show(title, rows):
    text = rows.to_string(float_format=lambda x: format(x, ",.0f" if abs(x) > 99 else ".5g"))
    print(f"\n{title}\n{text}")


def main():
    result = adequacy()
    show("Tables 1 and 2", result.adequacy.set_index("plan").select_dtypes("number").T)
    show("Figure 1: the adequacy curve", result.frontier[["sd", "mean"]].iloc[::4])
    columns = ["rate", *SCORES, "makeup", "mean_made_whole", "sd_made_whole", "makeup_share"]
    show("Tables 3 to 5, Figures 2 and 3", freeze()[[*columns, "bond_makeup", "value_before"]].T)

    results = [freeze_with_withdrawal(age) for age in (25, 35, 45)]
    rows = pd.concat(each.members for each in results).set_index("age")
    show("Table 6, Figure 4", rows[["mean_if_staying_after", *SCORES, "makeup", "makeup_share"]].T)
    values = ["accrued", "mean", "sd", "certainty_equivalent"]
    by_age = results[0].by_age.pivot(index="age", columns="plan", values=values)
    show("Table A5, Figure 5 (before is DB, after is DC)", by_age)
    for name in ("break_even_age", "traditional_break_even_age"):
        print(f"{name}: {results[0].summary[name]:g}")

    for title, cases in (
        ("Table 7, Figure 6", [(25, 25), (35, 35), (45, 45)]),
        ("Table 8, Figure 7", [(35, 25), (45, 25)]),
    ):
        rows, in_stock = (
            pd.concat(move_to_stock(*case, fund) for case in cases).set_index("age")
            for fund in ("diversified", "stock")
        )
        show(title, rows[[*SCORES, "makeup"]].assign(makeup_in_stock=in_stock.makeup).T)


if __name__ == "__main__":
    main()
