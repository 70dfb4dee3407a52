from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

LANES: int

def project_fund(
    rules: Mapping[str, float],
    by_year: NDArray[np.float64],
    past_gains: NDArray[np.float64],
    kept: NDArray[np.float64],
    cohorts: NDArray[np.float64],
    growth: NDArray[np.float64],
    yearly: Sequence[NDArray[np.float64] | None],
    whole: NDArray[np.float64],
    first: int,
    end: int,
) -> None: ...
