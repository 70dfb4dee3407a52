"""What each way of retiring reports, and the measures of risk that they share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.notes import Note
from pensionsim.base.schedule import Floats
from pensionsim.engines.hedging.pay_risk import PayRisk
from pensionsim.numerics.estimate import Estimate, columns

_NOTHING = 1e-100


@dataclass(kw_only=True)
class Findings:
    """A result in the making. `amounts` is named as in `LiabilityValues`."""

    amounts: Mapping[str, Estimate]
    horizon: float  # years until the last retirement
    methods: list[str]
    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, Any] = field(default_factory=dict)  # frames, rows or columns by name
    sentences: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


def share_of(whole: Estimate, part: Estimate) -> Estimate | None:
    """Divide by an amount, unless it is nothing."""
    return part / whole if whole.value > _NOTHING else None


def headline(amounts: Mapping[str, Estimate], risk: PayRisk) -> dict[str, Any]:
    """Give the value, its parts, its hedge and its sensitivities."""
    value, pay_linked, rate_linked = (amounts[n] for n in ("value", "pay_linked", "rate_linked"))

    size = pay_linked if pay_linked.value >= 0 else -pay_linked
    hedge = pay_linked * risk.hedge_ratio
    estimates = {
        "value": value,
        "accrued_value": amounts["accrued_value"],
        "projected_value": value - amounts["accrued_value"],
        "vested_value": amounts["vested_value"],
        **{name: amounts[name] for name in ["past_service_value"] if name in amounts},
        "pay_elasticity": share_of(value, pay_linked),
        "pay_risk_exposure": share_of(value, pay_linked * risk.volatility),
        "hedge_amount": hedge,
        "bond_amount": value - hedge,
        "unhedged_risk": size * risk.unhedged_volatility,
        "rate_duration": share_of(value, rate_linked),
        "rate_duration_at_fixed_drift": share_of(
            value, rate_linked - amounts["drift_linked"] * risk.hedge_ratio
        ),
    }
    return columns(**estimates)


def paying_years(payments: Floats) -> NDArray[np.intp]:
    """List the years from the first payment to the last that is more than rounding."""
    paying = np.flatnonzero(payments > 1e-14 * payments.max())
    return np.arange(paying[0], paying[-1] + 1) if paying.size else paying


def exposure_columns(value: Floats, pay_linked: Floats, risk: PayRisk) -> dict[str, Floats]:
    """Give the elasticity, exposure and hedge of each value; a value of 0 has only a hedge."""
    elasticity = np.divide(
        pay_linked, value, out=np.full(len(value), np.nan), where=value > _NOTHING
    )
    return {
        "pay_elasticity": elasticity,
        "pay_risk_exposure": elasticity * risk.volatility,
        "hedge_amount": pay_linked * risk.hedge_ratio,
    }
