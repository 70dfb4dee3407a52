"""A plan of the user's own."""

from collections.abc import Callable
from typing import Annotated, Literal

from numpy.typing import ArrayLike

from pensionsim.base.errors import InputError
from pensionsim.base.fields import check
from pensionsim.base.forms import accepts
from pensionsim.base.values import Value
from pensionsim.inputs.path_arrays import Interval, Paths


@accepts()
def _function(given: object) -> object:
    if not callable(given):
        raise InputError(f"must be a function, so it can only be given in Python; got {given!r}")
    try:
        hash(given)
    except TypeError:
        raise InputError(f"must be hashable, like a plain function; got {given!r}") from None
    return given


class CustomPlan(Value):
    """A benefit that a function of your own works out from simulated paths.

    Parameters
    ----------
    function : callable
        Takes a block of `Paths`, and returns each path's benefit as a lump sum at retirement,
        which is not negative. Blocks come in any size and order, and on several threads, so a
        path's benefit must depend on its own row alone.
    every : {"year", "step"}, default "year"
        What each column of the block covers.

    Examples
    --------
    Final pay, for those who stay:

    >>> import pensionsim as ps
    >>> plan = ps.CustomPlan(function=lambda paths: paths.pay[:, -1] * paths.in_service[:, -1])
    """

    kind: Literal["custom"] = "custom"
    function: Annotated[Callable[[Paths], ArrayLike], check(_function)]
    every: Interval = "year"
