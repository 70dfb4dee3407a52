"""How a career may be broken."""

from typing import Annotated, Literal

from pensionsim.base.fields import SHARE, Number, check
from pensionsim.base.schedule import Schedule, varying
from pensionsim.base.values import Value
from pensionsim.inputs.assumptions.banded import BandedTable, by_age_and_service


class Career(Value):
    """Job moves and withdrawal. With both, moves happen until withdrawal.

    Parameters
    ----------
    job_moves : float or Schedule, default 0
        The expected number of moves a year, each to an employer with a like plan.
    withdrawal : float, Schedule or data file, default 0
        The chance of leaving for good at the end of each year of age.
    leaver_pay : {"completed", "extra_year"}, default "completed"
        "extra_year" counts one more year of pay and contributions than a leaver worked.
    """

    job_moves: Annotated[float | Schedule, check(varying(Number(0, 52)))] = 0.0
    withdrawal: Annotated[float | Schedule | BandedTable, check(by_age_and_service(SHARE))] = 0.0
    leaver_pay: Literal["completed", "extra_year"] = "completed"
