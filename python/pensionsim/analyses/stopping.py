"""A stopping problem of the user's own, solved by least-squares Monte Carlo."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pensionsim.base.errors import InputError
from pensionsim.base.fields import Number, Whole, check
from pensionsim.base.schedule import Floats
from pensionsim.base.values import Value
from pensionsim.engines.lsmc import (
    MAX_KNOTS,
    ExerciseDate,
    Fit,
    RegressionBasis,
    StoppingProblem,
    fit_rule,
    follow_rule,
    mean_of,
)
from pensionsim.inputs.engine import Engine

_DEFAULT_KNOTS = 24


class _Settings(Value):
    basis: Literal["polynomial", "spline"]
    degree: Annotated[int, check(Whole(0, 10))]
    knots: Annotated[int, check(Whole(4, MAX_KNOTS))] | None
    in_the_money: bool | None
    fresh_share: Annotated[float, check(Number(0, 1, exclude=(1,), percent=True))]
    threads: Annotated[int, check(Whole(1, 1024))] | None

    def _check(self) -> None:
        if self.knots and self.basis != "spline":
            raise InputError('applies only with basis="spline"', "knots")

    def regression(self) -> RegressionBasis:
        knots = (self.knots or _DEFAULT_KNOTS) if self.basis == "spline" else 0
        in_the_money = not knots if self.in_the_money is None else self.in_the_money
        return RegressionBasis(self.degree, knots, in_the_money)


@dataclass(frozen=True, eq=False)
class StoppingRule:
    """Stop at the first date at which the payoff is above both 0 and the value of going on."""

    _fits: Sequence[Fit] = field(repr=False)

    def going_on(self, date: int, states: ArrayLike) -> Floats:
        """Give the fitted value of not stopping, in the money of that date.

        Parameters
        ----------
        date : int
            The row of the date, from 0.
        states : array, (paths,) or (paths, factors)
        """
        try:
            fit = self._fits[Whole(0, len(self._fits) - 1)(date)]
        except InputError as error:
            raise error.under("date") from None
        given = _numbers(states, "states")
        if given.ndim > 2 or (given.shape[1] if given.ndim == 2 else 1) != fit.states:
            raise InputError(f"must be paths by {fit.states} factors, got {given.shape}", "states")
        return fit.going_on(_rows(np.atleast_1d(given)))

    def stopping_dates(self, states: ArrayLike, payoffs: ArrayLike) -> NDArray[np.intp]:
        """Give the row of the date at which each path stops, or -1 if it never does."""
        states, payoffs = _checked_paths(states, payoffs)
        if len(payoffs) != len(self._fits):
            raise InputError(f"must have {len(self._fits)} dates, got {len(payoffs)}", "payoffs")
        dates = np.full(payoffs.shape[1], -1)
        for date in reversed(range(len(payoffs))):
            dates[payoffs[date] > np.maximum(self.going_on(date, states[date]), 0)] = date
        return dates


@dataclass(frozen=True, kw_only=True, eq=False)
class Stopping:
    """The answer to a stopping problem. Each ``x_error`` is a standard error.

    Attributes
    ----------
    value : float
        What the rule is worth today on the fresh paths, which is a lower bound on the true value.
        With no fresh paths it is `in_sample_value`.
    upper_bound : float or None
        The dual bound on the fresh paths; None if there are none.
    in_sample_value : float
        What the rule is worth on the paths that it was fitted to. It may err either way.
    rule : StoppingRule
    note : str
        What limits these numbers, if anything does.
    """

    value: float
    value_error: float
    upper_bound: float | None
    upper_bound_error: float | None
    in_sample_value: float
    in_sample_value_error: float
    rule: StoppingRule
    note: str


def optimal_stopping(
    states: ArrayLike,
    payoffs: ArrayLike,
    *,
    discounts: ArrayLike | None = None,
    shocks: ArrayLike | None = None,
    basis: Literal["polynomial", "spline"] | None = None,
    degree: int = 3,
    knots: int | None = None,
    in_the_money: bool | None = None,
    fresh_share: float = 0.5,
    threads: int | None = None,
) -> Stopping:
    """Find when to stop, and what that is worth. A path that never stops receives 0.

    Parameters
    ----------
    states : array, (dates, paths) or (dates, paths, factors)
        All that is known, and matters, at each date when stopping is allowed. The paths must be
        independent, in no particular order, and set out from the same state today.
    payoffs : array, (dates, paths)
        What stopping pays.
    discounts : array, (dates,) or (dates, paths), optional
        The discount factor from each date to today. Without it, payoffs are already discounted.
    shocks : array, (dates, paths) or (dates, paths, shocks), optional
        The independent standard normals that moved each path to each date. They remove most of
        the noise, and make the upper bound tight.
    basis : {"polynomial", "spline"}, optional
        "spline" is piecewise linear in the first factor and polynomial in the rest. It is the
        default if there are `knots`, or `shocks` and at most two factors.
    degree : int, default 3
        The total degree of the polynomials in the factors and shocks.
    knots : int, default 24
        Of the spline. Fewer are used if there are too few paths for them.
    in_the_money : bool, optional
        Fit only on paths whose payoff is positive. By default polynomials do, and splines do not.
    fresh_share : float, default 0.5
        The share of the paths, taken from the end, that is kept out of the fit to give bounds.
    threads : int, optional
        As in `Engine`. The answer does not depend on it.

    Returns
    -------
    Stopping

    References
    ----------
    Francis Longstaff and Eduardo Schwartz (2001), "Valuing American options by simulation",
    Review of Financial Studies 14, 113-147.

    Examples
    --------
    >>> import numpy as np
    >>> import pensionsim as ps
    >>> prices = np.array([[0.9, 0.9], [0.7, 0.7], [0.8, 0.8]])
    >>> round(ps.optimal_stopping(prices, 1 - prices, fresh_share=0).value, 6)
    0.3
    """
    states, payoffs = _checked_paths(states, payoffs)
    arrays = {"states": states, "payoffs": payoffs}
    if shocks is not None:
        arrays["shocks"] = _checked_shocks(shocks, payoffs.shape)
    few_factors = states.ndim == 2 or states.shape[2] <= 2
    suits_spline = knots or (shocks is not None and few_factors)
    settings = _Settings(
        basis=basis or ("spline" if suits_spline else "polynomial"),
        degree=degree,
        knots=knots,
        in_the_money=in_the_money,
        fresh_share=fresh_share,
        threads=threads,
    )
    paths = _paths(states, payoffs, _step_discounts(discounts, payoffs.shape), arrays.get("shocks"))
    fitted = len(paths) - int(len(paths) * settings.fresh_share)
    fitted = fitted if len(paths) - fitted >= 2 else len(paths)

    engine, regression = Engine(threads=settings.threads), settings.regression()
    with np.errstate(invalid="ignore", over="ignore"):
        fits, cash = fit_rule(paths.part(slice(fitted)), regression, engine)
        fresh = np.empty((2, 0))
        if fitted < len(paths):
            fresh = follow_rule(fits, paths.part(slice(fitted, None)), engine)
    if not (np.isfinite(cash).all() and np.isfinite(fresh).all()):
        raise _not_finite(arrays)
    in_sample = mean_of(cash)
    lower, upper = map(mean_of, fresh) if fresh.size else (in_sample, None)
    return Stopping(
        value=lower.value,
        value_error=lower.error,
        upper_bound=upper.value if upper else None,
        upper_bound_error=upper.error if upper else None,
        in_sample_value=in_sample.value,
        in_sample_value_error=in_sample.error,
        rule=StoppingRule([fit for fit in fits[1:] if fit]),
        note=_note(bool(fresh.size), shocks is not None),
    )


def _note(has_fresh_paths: bool, has_shocks: bool) -> str:
    if not has_fresh_paths:
        return "There are no fresh paths, so the value is in sample and has no bounds."
    if not has_shocks:
        return "Without shocks the upper bound is the value of perfect foresight, which is loose."
    return ""


def _paths(
    states: Floats, payoffs: Floats, discounts: Floats, shocks: Floats | None
) -> StoppingProblem:
    """Put today, when nobody may stop, before the dates; each gets what leads on from it."""
    known = [[np.zeros(payoffs.shape[1])], *map(_rows, states)]
    paid = [None, *map(np.ascontiguousarray, payoffs)]
    coming = [[]] * len(payoffs) if shocks is None else list(map(_rows, shocks))
    return StoppingProblem(list(map(ExerciseDate, known, paid, [*coming, []], [*discounts, 1.0])))


def _rows(by_path: Floats) -> list[Floats]:
    rows = np.ascontiguousarray(by_path.T)
    return [rows] if rows.ndim == 1 else list(rows)


def _numbers(given: ArrayLike, name: str) -> Floats:
    try:
        array = np.asarray(given)
        return np.require(array.astype(float, casting="same_kind", copy=False), requirements="A")
    except (TypeError, ValueError):
        raise InputError("must be a rectangular array of real numbers", name) from None


def _checked_paths(states: ArrayLike, payoffs: ArrayLike) -> tuple[Floats, Floats]:
    payoffs = _numbers(payoffs, "payoffs")
    if payoffs.ndim != 2 or not payoffs.size:
        raise InputError(
            f"must have a row for each date and a column for each path, got {payoffs.shape}",
            "payoffs",
        )
    return _like_payoffs(states, "states", payoffs.shape), payoffs


def _like_payoffs(given: ArrayLike, name: str, shape: tuple[int, ...]) -> Floats:
    array = _numbers(given, name)
    if array.shape[:2] != shape or array.ndim > 3 or not array.size:
        raise InputError(
            f"must have the shape of payoffs, {shape}, with a last axis if there are several; "
            f"got {array.shape}",
            name,
        )
    return array


def _checked_shocks(given: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Refuse shocks that are plainly not standard, since they would bias both bounds."""
    shocks = _like_payoffs(given, "shocks", shape)
    sample = shocks[:, :: -(-shape[1] // 2048)].reshape(-1, *shocks.shape[2:] or [1])
    with np.errstate(invalid="ignore", over="ignore"):
        products = sample.T @ sample / len(sample)
        misses = np.append(products - np.eye(len(products)), sample.mean(axis=0))
    if np.abs(misses).max() > 12 / np.sqrt(len(sample)):
        raise InputError(
            "must be independent standard normals, but their means, variances or covariances are "
            f"off by {np.abs(misses).max():.3g}",
            "shocks",
        )
    return shocks


def _step_discounts(given: ArrayLike | None, shape: tuple[int, ...]) -> Floats:
    if given is None:
        return np.ones(shape[0])
    discounts = _numbers(given, "discounts")
    if discounts.shape not in (shape, shape[:1]):
        raise InputError(
            f"must have the shape {shape[:1]} or {shape}, got {discounts.shape}", "discounts"
        )
    if not (discounts.min() > 0 and np.isfinite(discounts.max())):
        raise InputError("must all be finite and above 0", "discounts")
    return np.concatenate([discounts[:1], discounts[1:] / discounts[:-1]])


def _not_finite(arrays: dict[str, Floats]) -> InputError:
    for name, array in arrays.items():
        for place in np.argwhere(~np.isfinite(array))[:1]:
            found = array[tuple(place)]
            return InputError(
                f"must be finite, got {found} at date {place[0]}, path {place[1]}", name
            )
    return InputError("are too large to square; use a larger unit", "payoffs")
