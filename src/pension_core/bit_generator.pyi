from collections.abc import Mapping
from typing import Any

import numpy as np

class PathGenerator(np.random.BitGenerator):
    def __init__(
        self, seed: int | np.random.SeedSequence, *, stream: int = 0, path: int = 0
    ) -> None: ...
    @property
    def state(self) -> Mapping[str, Any]: ...
    @state.setter
    def state(self, state: Mapping[str, Any]) -> None: ...
