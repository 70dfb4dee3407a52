"""What every preference has."""

from pensionsim.base.values import Value
from pensionsim.inputs.member import Member
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.outcome import Measure, Outcome


class Preference(Value):
    """How someone scores an outcome.

    Parameters
    ----------
    measure : {"lump_sum", "real_lump_sum", "replacement_ratio"}, default "lump_sum"
        What is scored: the value of the benefit at retirement, the same in today's money, or the
        pension over final pay.
    """

    measure: Measure = "lump_sum"

    def certainty_equivalent(self, outcome: Outcome, member: Member) -> Estimate:
        """Give the sure benefit that `member` finds as good as `outcome`."""
        raise NotImplementedError
