"""Cumulative prospect theory."""

import math
from typing import Annotated, Literal

from pensionsim.base.errors import InputError
from pensionsim.base.fields import Number, Positive, check, or_table
from pensionsim.base.notes import Note
from pensionsim.inputs.member import Member
from pensionsim.inputs.preferences.utility import ContributionReference, LossAverse
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.outcome import Outcome, WeightedTail

_Curvature = Annotated[float, check(Number(0.01, 2))]
_Exponent = Annotated[float, check(Number(0.1, 3))]
_LEAST_MONOTONE = 0.28  # below it, Tversky and Kahneman's weight can fall as the chance rises


class Prospect(LossAverse):
    """Gains and losses from a reference point, with rare extremes weighted beyond their chances.

    Parameters
    ----------
    curvature : float
        A gain of z is worth ``z ** curvature``.
    loss_aversion : float
        A loss of z is worth ``-loss_aversion * z ** loss_curvature``.
    prelec_exponent : float, optional
        Weight a chance p by ``exp(-(-log(p)) ** exponent)``.
    tversky_kahneman_exponent : float, optional
        Weight it by ``p ** exponent / (p ** exponent + (1 - p) ** exponent) ** (1 / exponent)``.
        With neither exponent, chances count as they are.
    loss_curvature, loss_exponent : float, optional
        For losses, where they differ from gains.
    reference : float or ContributionReference, default 0
        The amount that divides gains from losses.

    Notes
    -----
    The value is the integral of ``weight(P(x - reference > z))`` over ``z ** curvature``, less
    `loss_aversion` times the like for losses. For a lognormal tail whose log has the standard
    deviation s, it is infinite if `prelec_exponent` is below 1/2, or is 1/2 and
    ``curvature * s * sqrt(2)`` is 1 or more.

    References
    ----------
    Amos Tversky and Daniel Kahneman (1992), "Advances in prospect theory", Journal of Risk and
    Uncertainty 5, 297-323.
    """

    kind: Literal["prospect"] = "prospect"
    curvature: _Curvature
    loss_aversion: Positive
    prelec_exponent: _Exponent | None = None
    tversky_kahneman_exponent: _Exponent | None = None
    loss_curvature: _Curvature | None = None
    loss_exponent: _Exponent | None = None
    reference: Annotated[
        float | ContributionReference, check(or_table(Number(-1e15, 1e15), ContributionReference))
    ] = 0.0

    def _check(self) -> None:
        super()._check()
        self._one_of(
            "prelec_exponent", "tversky_kahneman_exponent", required=bool(self.loss_exponent)
        )
        if self.tversky_kahneman_exponent is None:
            return
        for name in ("tversky_kahneman_exponent", "loss_exponent"):
            if (exponent := getattr(self, name) or 1) < _LEAST_MONOTONE:
                problem = f"must be at least {_LEAST_MONOTONE}, or weights fall as chances rise"
                raise InputError(f"{problem}; got {exponent:g}", name)

    def value(self, outcome: Outcome) -> Estimate:
        """Give the prospect value: infinite if one tail diverges, and NaN if both do."""
        gains, losses = map(outcome.weighted_tail, self._tails())
        return gains + losses * -self.loss_aversion

    def certainty_equivalent(self, outcome: Outcome, member: Member) -> Estimate:
        value = self.value(outcome)
        if not math.isfinite(value.value):
            return Estimate(value.value)
        tail = self._tails()[value.value < 0]
        size = value if tail.side > 0 else value / -self.loss_aversion
        try:
            if size.value <= size.error:  # the slope at 0 says nothing
                gap = Estimate(
                    size.value ** (1 / tail.curvature),
                    bound=(2 * size.error) ** (1 / tail.curvature),
                )
            else:
                gap = (size.log() / tail.curvature).exp()
        except OverflowError:
            return Estimate(tail.side * math.inf)
        return gap * tail.side + tail.reference

    def _tails(self) -> tuple[WeightedTail, WeightedTail]:
        reference = self.reference
        if isinstance(reference, ContributionReference):
            raise InputError("refers to a plan, so it has a value only in an analysis", "reference")
        exponent = self.prelec_exponent or self.tversky_kahneman_exponent or 1.0

        def tail(side: Literal[1, -1], curvature: float, exponent: float) -> WeightedTail:
            return WeightedTail(
                side=side,
                reference=reference,
                curvature=curvature,
                weighting="tversky_kahneman" if self.tversky_kahneman_exponent else "prelec",
                exponent=exponent,
            )

        return (
            tail(1, self.curvature, exponent),
            tail(-1, self.loss_curvature or self.curvature, self.loss_exponent or exponent),
        )


def why_infinite(name: str, what: str) -> Note:
    """Explain that the preference `name` gives `what` no finite value."""
    return Note(
        f"Under {name}, the value of {what} is infinite: its rare extremes grow faster than their "
        "weights fall.",
        "A prelec_exponent further above 0.5 or, at 0.5, a lower curvature or volatility makes it "
        "finite.",
    )
