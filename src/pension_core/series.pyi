import numpy as np
from numpy.typing import NDArray

def term_count(means: NDArray[np.float64]) -> float: ...
def shortfall_series(
    centre: float,
    spread: float,
    means: NDArray[np.float64],
    retained: NDArray[np.float64],
    level: float,
    order: int,
) -> tuple[float, float]: ...
def log_moments(
    centre: float,
    spread: float,
    means: NDArray[np.float64],
    retained: NDArray[np.float64],
    powers: NDArray[np.complex128],
) -> NDArray[np.complex128]: ...
def invert_shortfall(
    log_moments: NDArray[np.complex128], real: float, step: float, level: float, order: int
) -> float: ...
