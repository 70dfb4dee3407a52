import numpy as np
from numpy.typing import ArrayLike, NDArray

def log_moments(
    nodes: NDArray[np.float64], steps: NDArray[np.float64], powers: ArrayLike, payoff: ArrayLike
) -> NDArray[np.complex128]: ...
