"""Finding a tilt from short pilot runs with yearly steps: the cross-entropy method.

Expected power utility is an average of ``benefit ** order``. The best tilt gives the draws the
means that they have when each path counts by its share of that average. The pilots have a seed of
their own, so what they find depends on the model alone.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pension_core.paths import poisson
from pensionsim.base.schedule import Floats
from pensionsim.engines.simulation.tilting import EXIT_EDGES, EXIT_WIDTHS, Tilt, recorded
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.study import Study
from pensionsim.numerics.outcome import Measure

_ENGINE = Engine(paths=8192, steps_per_year=1, seed=2**64 - 1, threads=1)
_MOST_PILOTS = 10
_FEWEST_PATHS = 400  # that the weights of a pilot may come down to
_FEW_PATHS = 40  # on which a mean is believed by half
_SETTLED = 0.1  # the relative variance that a further pilot might still remove
_TRUE_SHARE = 0.25  # of exits keep their true law, so that none becomes much rarer
_RESTLESS = 3.0  # times the job moves, in the pilot that looks for ruinous careers
_HIDDEN_VARIANCE = 30.0  # times that which a run would see, at which its error is doubted


@dataclass(frozen=True, kw_only=True)
class _Pilot:
    """What the paths of one pilot drew. Each array has a column for each path."""

    log_terms: Floats  # of the average
    moves: Floats
    expected_moves: float
    exit_draws: Floats | None
    in_service: Floats  # by period
    normals: dict[str, Floats]  # by factor, and then by period


def _pilot(study: Study, name: str, measure: Measure, order: float, tilt: Tilt) -> _Pilot | None:
    """Run a pilot. There is none if the score is 0, or if the run itself will be refused."""
    study = study.model_copy(update={"engine": _ENGINE})
    plain, tilted, (outcome,) = recorded(study, [name], measure, tilt)
    expected, move_draws = tilted.expected_moves, tilted.uniforms.get("job moves", {})
    moves = sum(
        poisson(draw, expected[year])
        for year, draw in move_draws.items()
        if not isinstance(draw, float)
    )
    years = range(len(tilted.periods))
    yearly = [tilted.career.in_service(year) for year in years]
    yearly += [drawn.get(year, 0.0) for drawn in tilted.normals.values() for year in years]
    exit_draw = tilted.uniforms.get("withdrawal", {}).get(0, 0.0)
    rows = plain.run([outcome, tilted.log_weight, moves, exit_draw, *yearly])
    if not 0 < rows[0].min() <= rows[0].max() < math.inf:
        return None
    in_service, *normals = np.split(rows[4:], 1 + len(tilted.normals))
    return _Pilot(
        log_terms=order * np.log(rows[0]) + rows[1],
        moves=rows[2],
        expected_moves=sum(expected[year] for year in move_draws),
        exit_draws=None if isinstance(exit_draw, float) else rows[3],
        in_service=in_service,
        normals=dict(zip(tilted.normals, normals, strict=True)),
    )


def tilt_for(study: Study, name: str, measure: Measure, order: float) -> Tilt | None:
    """Find the tilt for a power of a resolved plan's outcome; None if no draw needs moving."""
    if study.assumptions.scenario_sets:
        return None
    tilt = Tilt()
    for _ in range(_MOST_PILOTS):
        if (pilot := _pilot(study, name, measure, order, tilt)) is None:
            return None
        tilt, before = _improved(tilt, pilot), tilt
        has_new_exits = before.exit_chances is None and tilt.exit_chances is not None
        if tilt.distance_to(before) < _SETTLED and not has_new_exits:
            break
    return tilt if tilt.shifts or tilt.move_factor != 1 or tilt.exit_chances is not None else None


def hides_ruinous_careers(
    study: Study, name: str, measure: Measure, order: float, tilt: Tilt
) -> bool:
    """Say whether careers with many more job moves than `tilt` draws hold most of the variance.

    A member who keeps moving before vesting ends with next to nothing. That can be rare enough to
    leave no trace in a sample, and still decide the score.
    """
    if study.assumptions.scenario_sets:
        return False
    restless = replace(tilt, move_factor=tilt.move_factor * _RESTLESS)
    usual, rival = (_pilot(study, name, measure, order, each) for each in (tilt, restless))
    if usual is None or rival is None:
        return usual is not None
    # The rival's paths estimate the mean square of the terms that the usual tilt would give.
    more = (restless.move_factor - tilt.move_factor) * rival.expected_moves
    log_squares = 2 * rival.log_terms + rival.moves * math.log(_RESTLESS) - more
    top = usual.log_terms.max()
    terms = np.exp(usual.log_terms - top)
    hidden = np.exp(np.minimum(log_squares - 2 * top, 100)).mean() - (terms**2).mean()
    return bool(hidden > _HIDDEN_VARIANCE * max(terms.var(), terms.mean() ** 2))


def _improved(tilt: Tilt, pilot: _Pilot) -> Tilt:
    shares = _shares(pilot.log_terms)
    noise = float(np.einsum("i,i", shares, shares))  # the variance of the mean of a standard draw
    shifts = _shifts(tilt, pilot, shares, noise)
    move_factor, exit_chances = 1.0, None
    if expected := pilot.expected_moves:
        excess = float(np.einsum("i,i", pilot.moves, shares)) - expected
        excess *= _credibility(excess**2 / (max(expected, expected + excess) * noise), 1)
        move_factor = max(1 + excess / expected, _TRUE_SHARE)
    if pilot.exit_draws is not None:
        found = np.histogram(pilot.exit_draws, EXIT_EDGES, weights=shares)[0]
        if kept := _credibility(float((found**2 / EXIT_WIDTHS).sum() - 1) / noise, len(found)):
            exit_chances = EXIT_WIDTHS + (found - EXIT_WIDTHS) * kept * (1 - _TRUE_SHARE)
    return Tilt(shifts, move_factor, exit_chances)


def _shifts(tilt: Tilt, pilot: _Pilot, shares: Floats, noise: float) -> dict[str, Floats]:
    """Give the mean of each normal, on the paths in service and on the rest."""
    weights = np.stack([pilot.in_service * shares, (1 - pilot.in_service) * shares])
    totals = weights.sum(axis=2)
    weights /= np.maximum(totals, 1e-300)[..., None]
    paths = (totals > 0) / np.maximum(np.einsum("gyp,gyp->gy", weights, weights), noise * 1e-9)
    shifts = {}
    for factor, normals in pilot.normals.items():
        means, before = np.einsum("gyp,yp->gy", weights, normals), tilt.shifts.get(factor, 0.0)
        kept = [_credibility(float(each.sum()), len(each)) for each in means**2 * paths]
        if any(kept):
            wanted = means * np.array(kept)[:, None]
            shifts[factor] = before + (wanted - before) * paths / (paths + _FEW_PATHS)
    return shifts


def _shares(logs: Floats) -> Floats:
    """Turn log terms into shares of 1, flattened if so few paths count that they say little."""
    logs = logs - logs.max()
    shares = np.exp(logs)
    while shares.sum() ** 2 < _FEWEST_PATHS * np.einsum("i,i", shares, shares):
        logs *= 0.85
        shares = np.exp(logs)
    return np.asarray(shares / shares.sum())


def _credibility(chi_square: float, dimensions: int) -> float:
    """Give the share of an estimate to keep: none of one that noise alone would explain."""
    by_chance = (math.sqrt(dimensions) + 3) ** 2
    return 1 - (by_chance / chi_square) ** 2 if chi_square > by_chance else 0.0
