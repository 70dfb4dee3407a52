from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

def benefit_moments(
    *,
    age: NDArray[np.float64],
    past_service: NDArray[np.float64],
    sizes: NDArray[np.int64],
    period_counts: NDArray[np.int64],
    first_ends: NDArray[np.float64],
    periods: NDArray[np.float64],
    pieces: NDArray[np.float64],
    piece_periods: NDArray[np.float64],
    pairs: NDArray[np.int64],
    joint_deposits: NDArray[np.float64],
    joint_growth: NDArray[np.float64],
    extra_year: bool,
    amounts: list[tuple[NDArray[np.float64] | float, ...]],
    products: NDArray[np.int64],
    sum_count: int,
    at_once: int,
) -> Iterator[NDArray[np.float64]]: ...
