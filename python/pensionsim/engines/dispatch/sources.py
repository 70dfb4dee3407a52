"""Follow what a request asks for along a projection."""

from collections.abc import Callable
from functools import partial

from pensionsim.engines.simulation.projection import (
    Benefit,
    Projection,
)
from pensionsim.inputs.benefit_requests import Deposit, Payout, Request, Source
from pensionsim.model.interest.curves import log_discount
from pensionsim.model.ledgers.combinations import memberships_in
from pensionsim.model.quantities import Quantity, exp, power
from pensionsim.numerics.outcome import Measure


def follow(
    projection: Projection, request: Request, measure: Measure
) -> dict[Source, Callable[[], Quantity]]:
    """Open every source, and give a way to read each once the projection has run."""
    readers: dict[Source, Callable[[], Quantity]] = {}
    for group in request.groups:
        benefits = {source: _open(projection, source) for source in group}
        pay = next((benefit.pay for benefit in benefits.values() if benefit.pay), None)
        for source, benefit in benefits.items():
            readers[source] = partial(
                _read, projection, source, Benefit(benefit.lump_sum, pay), measure
            )
    return readers


def _read(projection: Projection, source: Source, benefit: Benefit, measure: Measure) -> Quantity:
    if isinstance(source, Payout) and source.with_savings:
        return projection.outcome(benefit, measure)
    return projection.measured(benefit.lump_sum(), benefit, measure)


def _open(projection: Projection, source: Source) -> Benefit:
    if isinstance(source, Deposit):
        return Benefit(hold(projection, source), None)
    parts = [projection.open(projection.plans[name], time) for name, time in memberships_in(source)]
    return Benefit(
        lambda: sum((part.lump_sum() for part in parts), 0.0), parts[0].pay if parts else None
    )


def hold(projection: Projection, deposit: Deposit) -> Callable[[], Quantity]:
    """Follow a deposit, and give a way to read what it has grown to."""
    markets, horizon = projection.markets, projection.periods[-1].end
    wait = projection.periods[0].end if deposit.waits else 0.0
    left = power(1 - deposit.fee, horizon - wait)
    if deposit.invest is None:
        start, end = (log_discount(markets.assumptions, time) for time in (wait, horizon))
        growth = left * exp(start - end)
        return lambda: growth
    return projection.hold(left, deposit.invest, int(deposit.waits)).lump_sum
