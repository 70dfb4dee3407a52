"""The certainty equivalent of a few amounts under power utility, worked out in logs."""

import numpy as np

from pensionsim.base.schedule import Floats


def log_power_mean(logs: Floats, weights: Floats, order: float) -> Floats:
    """Give the log of the weighted power mean of amounts, from their logs along the last axis."""
    logs, weights = logs[..., weights > 0], weights[weights > 0] / weights[weights > 0].sum()
    if abs(order) < 1e-7:
        return np.asarray(np.einsum("...i,i", logs, weights))
    terms = order * logs + np.log(weights)
    lead = terms.max(axis=-1, keepdims=True)
    lead[~np.isfinite(lead)] = 0.0
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray((np.log(np.exp(terms - lead).sum(axis=-1)) + lead[..., 0]) / order)
