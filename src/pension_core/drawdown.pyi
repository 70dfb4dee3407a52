import numpy as np
from numpy.typing import NDArray

def solve(
    years: NDArray[np.float64],
    invested: NDArray[np.float64],
    shocks: NDArray[np.float64],
    chances: NDArray[np.float64],
    *,
    risk_aversion: float,
    top_share: float,
    heir_years: float,
    heir_income: float,
    rebalances_yearly: bool,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
def read(
    invested: NDArray[np.float64], policy: NDArray[np.float64], resources: NDArray[np.float64]
) -> NDArray[np.float64]: ...
