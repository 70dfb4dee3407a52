"""How to invest assets that must not fall below a floor."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from pensionsim.analyses.liability.findings import Findings, share_of
from pensionsim.base.notes import Note
from pensionsim.engines.hedging.pay_risk import PayRisk
from pensionsim.engines.hedging.surplus import Surplus
from pensionsim.numerics.estimate import Estimate, columns

# A number is a share of the full value.
Floor: TypeAlias = Literal["full", "accrued", "vested"] | float
_QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}


@dataclass(frozen=True, kw_only=True)
class Funding:
    """The fund's assets, its floor, and the sponsor's risk aversion if that is known."""

    assets: float
    floor: Floor
    risk_aversion: float | None


def add_allocation(findings: Findings, funding: Funding, risk: PayRisk) -> None:
    """Report the best holding of the risky fund under each floor, and the law of the surplus."""
    surplus = None if funding.risk_aversion is None else Surplus(risk, funding.risk_aversion)
    floors: list[Floor] = ["full", "accrued", "vested", funding.floor]
    rows = {floor: _row(findings, funding.assets, floor, risk, surplus) for floor in floors}
    chosen, value = rows[funding.floor], findings.amounts["value"]
    findings.tables["allocation"] = list(rows.values())
    ratio = share_of(value, Estimate(funding.assets))
    findings.summary |= columns(funding_ratio=ratio)
    findings.summary |= {
        name: cell for name, cell in chosen.items() if name not in ("floor", "note")
    }
    if chosen["note"]:
        findings.summary["note"] = chosen["note"]

    assets, floor = f"{funding.assets:,.0f}", f"{chosen['floor_value']:,.0f}"
    if chosen["surplus"] < 0:
        findings.sentences.append(
            f"Assets of {assets} are {-chosen['surplus']:,.0f} below the floor of {floor}, so no "
            "investment policy can guarantee it: pay in the difference, or choose a lower floor."
        )
    elif surplus is None:
        findings.sentences.append(f"Assets of {assets} cover the floor of {floor}.")
    else:
        findings.sentences.append(
            f"With assets of {assets} and a floor of {floor}, the sponsor does best with "
            f"{chosen['risky_amount']:,.0f} in {risk.fund}."
        )
        findings.tables["surplus"] = _surplus_columns(surplus, chosen["surplus"], findings.horizon)
    if funding.floor in ("accrued", "vested"):
        findings.notes.append(
            Note(
                f"The {funding.floor} floor holds only if the sponsor pays for benefits as they "
                "are earned."
            )
        )


def _row(
    findings: Findings, assets: float, floor: Floor, risk: PayRisk, surplus: Surplus | None
) -> dict[str, Any]:
    amounts, note = findings.amounts, None
    if floor in ("accrued", "vested"):
        level = amounts[f"{floor}_value"]
        pay_linked = amounts.get(f"{floor}_pay_linked", Estimate(0.0))
        contribution = amounts.get(f"{floor}_contribution")
        if contribution is None:
            note = "the sponsor must also pay for each year's accrual"
    else:
        share = 1.0 if isinstance(floor, str) else floor
        level, pay_linked = amounts["value"] * share, amounts["pay_linked"] * share
        contribution = Estimate(0.0)
    excess, risky = assets - level, None
    if excess.value < 0:
        note = "assets are below this floor"
    elif surplus is None:
        note = "name a sponsor to find the risky amount"
    else:
        risky = excess * surplus.risky_share + pay_linked * risk.hedge_ratio
    return {
        "floor": floor if isinstance(floor, str) else f"{100 * floor:g}% of full",
        **columns(
            floor_value=level,
            surplus=excess,
            risky_amount=risky,
            safe_amount=None if risky is None else assets - risky,
            floor_contribution=contribution,
        ),
        "note": note,
    }


def _surplus_columns(surplus: Surplus, start: float, horizon: float) -> dict[str, Any]:
    from scipy.special import ndtri

    years, mean, deviation = surplus.growth(horizon)
    logs = {"mean": mean + deviation**2 / 2}
    logs |= {name: mean + deviation * ndtri(chance) for name, chance in _QUANTILES.items()}
    with np.errstate(over="ignore", invalid="ignore"):  # a sponsor who is all but risk-neutral
        return {"year": years.astype(int), **{n: start * np.exp(log) for n, log in logs.items()}}
