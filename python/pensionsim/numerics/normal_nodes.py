"""Gauss-Hermite quadrature: a few values that stand for a standard normal variable."""

from functools import cache

import numpy as np

from pensionsim.base.schedule import Floats


@cache
def normal_nodes(count: int) -> Floats:
    """Give a row of rising values, and a row of their chances."""
    values, weights = np.polynomial.hermite_e.hermegauss(count)
    nodes = np.stack([values, weights / weights.sum()])
    nodes.flags.writeable = False
    return nodes
