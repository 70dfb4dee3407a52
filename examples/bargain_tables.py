"""Participating DC or cash balance: the base case, each sensitivity and both extensions.

These are the scenarios of Hanna and Devolder (2023), Risks 11, 135.
"""

from importlib.resources import as_file, files

import pandas as pd

import pensionsim as ps

SPOT_RATE = 0.01934656  # the base case's crediting rate
HUNDRED = {"plans.dc.single_premium": 100, "plans.cb.single_premium": 100}
ANNUAL = {f"plans.{plan}.single_premium": None for plan in ("dc", "cb")} | {
    f"plans.{plan}.annual_premium": 1 / 15 for plan in ("dc", "cb")
}
PAR_YIELD = {"plans.cb.crediting_rate": {"par_yield_years": 1, "margin": 0.01}}
CASES = {
    "base": {},
    "crediting 0.5% lower": {"plans.cb.crediting_rate": SPOT_RATE - 0.005},
    "crediting 0.5% higher": {"plans.cb.crediting_rate": SPOT_RATE + 0.005},
    "target -1%": {"bargain.worker_target_rate": -0.01},
    "target +1%": {"bargain.worker_target_rate": 0.01},
    "employer curvature 0.3": {"preferences.employer.curvature": 0.3, **HUNDRED},
    "worker curvature 0.3": {"preferences.worker.curvature": 0.3, **HUNDRED},
    "participation 60%": {"plans.dc.participation": 0.6},
    "participation 80%": {"plans.dc.participation": 0.8},
    "volatilities 5% and 20%": {"funds.general.volatility": 0.05, "funds.unit.volatility": 0.2},
    "10 years": {"member.age": 55},
    "25 years": {"member.age": 40},
    "annual premiums": ANNUAL,
    "published guarantee": {"plans.dc.guaranteed_rate": 0.007357},
    "par yield, price of risk -0.30": {**PAR_YIELD, "rates.price_of_risk": -0.30},
    "par yield": PAR_YIELD,
    "par yield, price of risk -0.15": {**PAR_YIELD, "rates.price_of_risk": -0.15},
}


def run(case: str) -> ps.Result:
    """Run the starter scenario, which is the base case, with one case's changes."""
    weights = {"bargain.employer_weights": [0, 0.1, 0.2, 0.4, 0.5, 0.6]}
    with as_file(files("pensionsim") / "examples" / "bargain.toml") as path:
        return ps.load(path, CASES[case] | weights).run()


def main() -> None:
    values, shares = {}, {}
    for case in CASES:
        result = run(case)
        by_share = result.tables["values"].set_index("share")
        values[case] = {
            "guarantee, %": 100 * result.plans.guaranteed_rate[0],
            "employer, all cb": by_share.employer[0.0],
            "worker, all cb": by_share.worker[0.0],
            "worker, half": by_share.worker[0.5],
            "worker, all dc": by_share.worker[1.0],
        }
        shares[case] = result.mix.set_index(["rule", "employer_weight"]).share
    print("Fair guarantees and prospect values")
    print(pd.DataFrame(values).T.to_string(float_format="{:.5f}".format))
    print("\nThe best share in participating DC")
    print(pd.DataFrame(shares).T.to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
