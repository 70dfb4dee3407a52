import numpy as np
from numpy.typing import NDArray

def convolve(first: NDArray[np.float64], second: NDArray[np.float64]) -> NDArray[np.float64]: ...
def decision_weights(
    masses: NDArray[np.float64], weighting: str, exponent: float
) -> NDArray[np.float64]: ...
def weighted_power(
    edges: NDArray[np.float64],
    weights: NDArray[np.float64],
    side: float,
    reference: float,
    curvature: float,
) -> float: ...
