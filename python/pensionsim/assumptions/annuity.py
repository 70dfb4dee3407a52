"""How a pension is paid, and so what it is worth."""

from typing import Literal

from pensionsim.fields import Positive, Years
from pensionsim.values import Value


class Annuity(Value):
    """The terms on which a pension of 1 a year converts to a lump sum.

    Parameters
    ----------
    factor : float, optional
        The lump sum itself, in place of all other terms.
    timing : {"continuous"}, optional
    years : float, optional
        The longest time for which the pension is paid.
    """

    factor: Positive | None = None
    timing: Literal["continuous"] | None = None
    years: Years | None = None

    def _check(self) -> None:
        self._one_of("factor", "years")
