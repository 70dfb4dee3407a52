"""The paths behind the analyses, for use in a model of your own."""

from collections.abc import Iterator
from typing import Annotated

from pensionsim.base.errors import InputError
from pensionsim.base.fields import Whole, check
from pensionsim.base.values import Value
from pensionsim.engines.selection.dispatcher import require_simulation
from pensionsim.engines.simulation.path_log import PathLog
from pensionsim.engines.simulation.projection import logged_paths
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.engine import DEFAULT_ENGINE, Engine
from pensionsim.inputs.member import Member
from pensionsim.inputs.path_arrays import Interval, Paths


class _PathSettings(Value):
    member: Member
    assumptions: Assumptions
    every: Interval
    cumulative: bool
    engine: Engine
    size: Annotated[int, check(Whole(1, 1_000_000))] = 1

    def _check(self) -> None:
        require_simulation(self.engine, "paths", "they are simulated")
        if self.engine.sampling != "random":
            raise InputError(
                'must be "random": Sobol paths depend on the risks that a run\'s plans bear, so '
                "only a CustomPlan can read them",
                "engine.sampling",
            )

    def log(self) -> PathLog:
        return logged_paths(self.member, self.assumptions, self.engine, self.every, self.cumulative)


def paths(
    *,
    member: Member,
    assumptions: Assumptions,
    every: Interval = "year",
    cumulative: bool = False,
    engine: Engine = DEFAULT_ENGINE,
) -> Paths:
    """Simulate pay, funds, rates and careers, on the paths that `compare` uses.

    Parameters
    ----------
    member : Member
    assumptions : Assumptions
    every : {"year", "step"}, default "year"
        What each column covers.
    cumulative : bool, default False
        Give the growth of funds, cash and prices from today to each column's end, instead of over
        the column.
    engine : Engine, optional
        Sets the seed, the step and the number of paths, which is 100,000 by default.

    Returns
    -------
    Paths

    Examples
    --------
    >>> import pensionsim as ps
    >>> paths = ps.paths(
    ...     member=ps.Member(age=62, retirement_age=65, salary=50_000),
    ...     assumptions=ps.Assumptions(pay=ps.Pay(drift=0.03, volatility=0.05)),
    ...     engine=ps.Engine(paths=1_000),
    ... )
    >>> paths.pay.shape
    (1000, 3)
    """
    log = _PathSettings(
        member=member, assumptions=assumptions, every=every, cumulative=cumulative, engine=engine
    ).log()
    return log.as_paths(log.markets.shocks.run(log.quantities()), 0)


def path_blocks(
    *,
    member: Member,
    assumptions: Assumptions,
    every: Interval = "year",
    cumulative: bool = False,
    size: int = 4096,
    engine: Engine = DEFAULT_ENGINE,
) -> Iterator[Paths]:
    """Give the same as `paths`, at most `size` paths at a time, so that memory stays level.

    Examples
    --------
    >>> import pensionsim as ps
    >>> blocks = ps.path_blocks(
    ...     member=ps.Member(age=62, retirement_age=65, salary=50_000),
    ...     assumptions=ps.Assumptions(pay=ps.Pay(drift=0.03, volatility=0.05)),
    ...     engine=ps.Engine(paths=1_000),
    ...     size=400,
    ... )
    >>> [(block.first, len(block)) for block in blocks]
    [(0, 400), (400, 400), (800, 200)]
    """
    request = _PathSettings(
        member=member,
        assumptions=assumptions,
        every=every,
        cumulative=cumulative,
        engine=engine,
        size=size,
    )
    log = request.log()
    blocks = log.markets.shocks.in_blocks(log.quantities(), request.size)
    return (log.as_paths(rows, first) for first, rows in blocks)
