"""Tables of payments by year."""

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.model.quantities import Quantity


def added_by_year(first: Floats, second: Floats) -> Floats:
    """Add up two tables that have a column for each year from today, and may differ in size."""
    total = np.zeros(np.maximum(first.shape, second.shape))
    for table in (first, second):
        total[: table.shape[0], : table.shape[1]] += table
    return total


def across_year_end(
    carried: Quantity, amount: Quantity, early_share: Quantity
) -> tuple[Quantity, Quantity]:
    """Share out the amount of a year of age, which lies across two of the years from today.

    Give the total of the earlier year, with what was `carried` into it, and what is carried on.
    """
    early = amount * early_share
    return carried + early, amount - early
