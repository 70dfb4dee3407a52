"""Tables of payments by year."""

import numpy as np

from pensionsim.base.schedule import Floats


def added_by_year(first: Floats, second: Floats) -> Floats:
    """Add up two tables that have a column for each year from today, and may differ in size."""
    total = np.zeros(np.maximum(first.shape, second.shape))
    for table in (first, second):
        total[: table.shape[0], : table.shape[1]] += table
    return total
