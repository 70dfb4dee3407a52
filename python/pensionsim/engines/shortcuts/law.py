"""What exact outcomes share."""

import math

from pensionsim.base.errors import NotCovered
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.outcome import Outcome


class ExactLaw(Outcome):
    """A positive outcome whose quantiles come from its chance of falling short."""

    def log_spread(self) -> float:
        """Give the standard deviation of the log of a lognormal with the same two moments."""
        return math.sqrt(math.log1p(max(self.variance().value, 0) / self.mean().value ** 2))

    def quantile(self, probability: float) -> Estimate:
        from scipy.optimize import brentq

        mean, spread = self.mean().value, self.log_spread()

        def level(deviations: float) -> float:
            return mean * math.exp(spread * (deviations - spread / 2))

        def excess(deviations: float) -> float:
            return self.shortfall(level(deviations), 0).value - probability

        for reach in (2, 4, 8, 32, 128):
            if excess(-reach) < 0 < excess(reach):
                break
        else:
            raise NotCovered(f"the {self.method} method cannot place this quantile")
        place = brentq(excess, -reach, reach, xtol=1e-10)
        slope = (level(place + 0.01) - level(place - 0.01)) / max(
            excess(place + 0.01) - excess(place - 0.01), 1e-12
        )
        return self.shortfall(level(place), 0).through(level(place), -slope)
