import numpy as np
from numpy.typing import ArrayLike, NDArray

class BarrierGrid:
    def __init__(
        self,
        nodes: ArrayLike,
        times: ArrayLike,
        log_pay: ArrayLike,
        rates: ArrayLike,
        *,
        multiple: float,
        averaging_rate: float,
        volatility: float,
    ) -> None: ...
    def best_barrier(self, myopic: ArrayLike) -> NDArray[np.float64]: ...
    def price(
        self, barrier: ArrayLike, ratios: ArrayLike, wage_share: float = 0
    ) -> NDArray[np.float64]: ...
    def survival(self, barrier: ArrayLike, ratio: float) -> NDArray[np.float64]: ...
