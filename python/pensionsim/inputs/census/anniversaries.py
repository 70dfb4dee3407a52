"""Ages and service from dates."""

from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pensionsim.base.schedule import Floats
from pensionsim.files.tables.dates import Dates


def years_since(days: Dates, today: date) -> Floats:
    """Count the whole years from each day, plus the share of the current year that has passed.

    The anniversary of 29 February is 1 March in other years. NaT gives NaN.
    """
    which, different = pd.factorize(days.view(np.int64))
    days, end = different.view("datetime64[D]"), np.datetime64(today)
    months = days.astype("datetime64[M]")

    def anniversary(years: NDArray[np.int64]) -> Dates:
        return np.asarray((months + 12 * years).astype("datetime64[D]") + (days - months))

    years = np.where(np.isnat(days), 0, today.year - 1970 - months.astype(np.int64) // 12)
    years -= anniversary(years) > end
    last, following = anniversary(years), anniversary(years + 1)
    return np.asarray(years + (end - last) / (following - last))[which]
