"""Tables of payments by year."""

import numpy as np

from pensionsim.base.schedule import Floats


def added_by_year(first: Floats, second: Floats) -> Floats:
    """Add up two tables that have a column for each year from today."""
    shorter, longer = sorted((first, second), key=np.size)
    total = longer.copy()
    total[:, : shorter.shape[1]] += shorter
    return total
