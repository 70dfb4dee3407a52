"""How long people live."""

from pensionsim.fields import Share
from pensionsim.values import Value


class Mortality(Value):
    """A law of mortality.

    Parameters
    ----------
    intensity : float
        A constant force of mortality.
    """

    intensity: Share
