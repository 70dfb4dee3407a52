import numpy as np
from numpy.typing import NDArray

class SavingGrid:
    @property
    def shares(self) -> NDArray[np.float64]: ...
    @property
    def values(self) -> NDArray[np.float64]: ...
    def __init__(
        self,
        years: NDArray[np.float64],
        shocks: NDArray[np.float64],
        pay_shocks: NDArray[np.float64],
        blends: NDArray[np.float64],
        final: NDArray[np.float64],
        *,
        risk_aversion: float,
        top_share: float,
    ) -> None: ...
    def follow(self) -> float: ...
    def improve_by_age(self) -> float: ...
    def optimise_by_balance(self) -> float: ...
