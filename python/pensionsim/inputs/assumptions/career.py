"""How a career may be broken."""

from typing import Annotated, Any, Literal

from pensionsim.base.errors import InputError
from pensionsim.base.fields import SHARE, Number, check, or_word
from pensionsim.base.schedule import Schedule, varying
from pensionsim.base.values import Value
from pensionsim.inputs.assumptions.exit_rates import ExitRate, PlainRate, leaving_rate


class Career(Value):
    """Job moves, and the ways of leaving for good. Moves happen until the member leaves.

    A rate of leaving is a number, a `Schedule` or a data file by age and service. It may also be
    ``{"male": ..., "female": ...}``, ``{"by_plan": {NAME: ...}}``, or by the years from an
    unreduced pension, as ``{"years_before": ...}`` or ``{"years_after": ...}``.

    Parameters
    ----------
    job_moves : float or Schedule, default 0
        The expected number of moves a year, each to an employer with a like plan.
    withdrawal : rate of leaving, default 0
        The chance of leaving for good at the end of each year of age, for a member who is not
        eligible to retire.
    disability : rate of leaving, default 0
        The chance of becoming disabled at the end of each year of age.
    retirement : rate of leaving, default 0
        The chance that an eligible member retires at the start of each year of age. It may be
        split, as ``{"unreduced": ..., "reduced": ...}``.
    refund_share : float or "better", default 0
        The share of vested leavers who take their contributions back instead of a pension; or all
        do when that is worth more.
    leaver_pay : {"completed", "extra_year"}, default "completed"
        "extra_year" counts one more year of pay and contributions than a leaver worked.
    """

    job_moves: Annotated[float | Schedule, check(varying(Number(0, 52)))] = 0.0
    withdrawal: Annotated[Any, check(leaving_rate)] = 0.0
    disability: Annotated[Any, check(leaving_rate)] = 0.0
    retirement: ExitRate = 0.0
    refund_share: Annotated[float | Literal["better"], check(or_word(SHARE, "better"))] = 0.0
    leaver_pay: Literal["completed", "extra_year"] = "completed"

    def _check(self) -> None:
        if self.leaver_pay == "extra_year" and (self.retirement or self.disability):
            problem = 'must be "completed" when there are rates of retirement or disability'
            raise InputError(problem, "leaver_pay")

    @property
    def has_only_plain_withdrawal(self) -> bool:
        """Whether withdrawal, by age and service alone, is the only early exit."""
        others = self.disability or self.retirement or self.refund_share
        return isinstance(self.withdrawal, PlainRate) and not others
