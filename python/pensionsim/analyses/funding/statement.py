"""One path of a fund, year by year, for whoever has to check it."""

from dataclasses import replace
from typing import Any

import numpy as np

from pensionsim.analyses.funding.outlook import figure_of
from pensionsim.base.errors import InputError
from pensionsim.engines.funding.fund_paths import Figure, FundProjection


def statement_of(projection: FundProjection, years: int, path: int) -> dict[str, Any]:
    """Give the columns of one policy's statement. Each year's figures lead to the next's assets."""
    if path >= (count := projection.growth.shape[1]):
        raise InputError(f"must be below the {count:,} paths, got {path:,}", "funding.path")
    growth = projection.growth[:, path : path + 1].copy()
    found = replace(projection, growth=growth).run(years, list(Figure)).yearly
    own = {figure: rows[:, 0] for figure, rows in found.items()}
    flows, time = projection.flows, np.arange(years + 1)

    def by_year(name: str, source: Figure) -> list[float]:
        rows = enumerate(found[source])
        return [float(figure_of(projection, name, year, row)[0]) for year, row in rows]

    def but_last(amounts: Any) -> Any:
        return np.append(amounts[:years], np.nan)

    return {
        "year": time,
        "assets": own[Figure.ASSETS],
        "accrued_liability": own[Figure.ACCRUED_LIABILITY],
        "funded_ratio": own[Figure.FUNDED_RATIO],
        "increase_cut": own[Figure.INCREASE_CUT] > 0,
        "actuarial_assets": own[Figure.ACTUARIAL_ASSETS],
        "payroll": flows.payroll[time],
        "normal_cost": flows.normal_cost[time],
        "amortisation_payment": own[Figure.AMORTISATION_PAYMENT],
        "required_rate": by_year("required_rate", Figure.REQUIRED_CONTRIBUTION),
        "employer_rate": own[Figure.EMPLOYER_RATE],
        "employer_contributions": own[Figure.EMPLOYER_CONTRIBUTIONS],
        "account_contributions": flows.account_contributions[time],
        "member_contributions": by_year("member_contributions", Figure.MEMBER_EXTRA_RATE),
        "pensions": own[Figure.PENSIONS],
        "lump_sums": flows.lump_sums[time],
        "expenses": projection.policy.expenses * flows.payroll[time],
        "fund_return": but_last(growth[:, 0] - 1),
        "gain": but_last(own[Figure.GAIN]),
        "top_up": but_last(own[Figure.TOP_UP]),
    }
