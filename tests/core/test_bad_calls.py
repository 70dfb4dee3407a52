"""No call from Python can crash the core.

Every compiled function is called soundly, and then with each argument spoiled in many ways. Each
call must return or raise an ordinary error. `make sanitize` shows any stray access that survives.
"""

import contextlib
import copy
import importlib
import pkgutil

import numpy as np
import pytest

import pension_core
from pension_core import (
    account_grid,
    barrier_grid,
    cells,
    columns,
    diffusion,
    drawdown,
    draws,
    funding,
    glide_path,
    lsmc,
    moments,
    paths,
    quadratics,
    samples,
    series,
    templates,
    weighting,
)

REFUSALS = (ValueError, TypeError, IndexError, ArithmeticError, MemoryError, BufferError)
ROW = np.linspace(0, 1, 9)
HALVES = np.full(2, 0.5)
RECIPE = np.array([[0, 0, 0, 0], [0, 0, 0, 0], [1, 0, 0, 0], [1, 2, 0, 1]], dtype=np.int32)
DRAW = {"draws": 3, "paths": 300, "seed": 1, "stream": 2, "first_path": 3}
JUMPS = {"centre": 0.0, "spread": 0.1, "means": HALVES, "retained": HALVES}


def use_barrier(nodes, times, log_pay, rates, multiple, speed, volatility, barrier, ratios, share):
    terms = {"multiple": multiple, "averaging_rate": speed, "volatility": volatility}
    grid = barrier_grid.BarrierGrid(nodes, times, log_pay, rates, **terms)
    grid.price(barrier, ratios, share)
    grid.survival(barrier, share)
    grid.best_barrier(barrier)


def use_saving_grid(**terms):
    grid = glide_path.SavingGrid(**terms)
    grid.follow()
    grid.improve_by_age()
    grid.optimise_by_balance()


def use_fund(smoothing_years, layer_years, lag_years, rise_years, figure, **arrays):
    amounts = "assets interest pay_time pension_time corridor_low corridor_high old_balance "
    amounts += "first_payment payment_growth cut_below member_share member_limit shared_from"
    rules = dict.fromkeys(amounts.split(), 0.5) | {"smoothing_years": smoothing_years}
    rules |= {"layer_years": layer_years, "lag_years": lag_years, "rise_years": rise_years}
    funding.project_fund(rules, yearly=[figure] + [None] * 13, **arrays)


def use_diffusion(nodes, spread, drift, values, length, count, **periods):
    for forward in (False, True):
        operator = diffusion.Diffusion(nodes, spread, drift, forward)
        operator.stop(values, **periods)
        operator.advance(values, length, count)


def use_regressors(recipe, state_terms, centres, scales, knots, variables, targets, payoffs, least):
    regressors = lsmc.Regressors(recipe, state_terms, centres, scales, knots)
    date, cash = lsmc.Regression(regressors, variables, payoffs, least, True), targets[None]
    fitted = regressors.solve(lsmc.step_back(cash, 0, 9, None, None, ROW, None, date))
    regressors.values(fitted, variables)
    lsmc.step_back(cash, 0, 9, date, fitted, ROW, None, None)


def use_fit(sums, coefficients, variables, payoffs, cash, first, end, discounts, flows):
    regressors = lsmc.Regressors(RECIPE, 2, HALVES, HALVES)
    regressors.solve(sums)
    regressors.values(coefficients, variables)
    date = lsmc.Regression(regressors, variables, payoffs, 0.0, True)
    lsmc.step_back(cash, first, end, date, coefficients, discounts, flows, date, True)


def use_program(stream, row, number, mean, table, edges, levels, answer, out, first_path, inputs):
    recorder = paths.Recorder()
    given = recorder.input(row) * number + recorder.normal(stream)
    outputs = [
        paths.poisson(given, mean) + paths.lookup(table, given) + paths.steps(given, edges, levels),
        paths.exp(recorder.normal(stream) * number) / paths.log(given) + recorder.path_index(),
        paths.maximum(given, number) - paths.minimum(number, given) * paths.below(given, number),
        recorder.call(lambda rows, first: answer, [recorder.uniform(stream), given, number]),
    ]
    recorder.compile(outputs).run(out, 1, first_path, inputs)


def use_template(own, members, number, parameters):
    recorder = paths.Recorder()
    given = recorder.parameter("own")
    made = paths.for_each_member(np.add, [paths.lookup(ROW, given), number])
    outputs = [paths.poisson(recorder.uniform(0), made) * paths.exp(recorder.normal(1) * given)]
    templates.parameter_table(recorder, {"own": own}, members)
    templates.fit([recorder.excerpt(outputs)] * 2, parameters).run(np.empty((2, 3)), 0)


def use_samples(x, y, p, q, out):
    for term in samples.TERMS:
        samples.terms(term, x, y, p, q, out)
    samples.summarise(x)
    samples.joint_squares((x, y), (p, q), (q, p))
    samples.top_up_power(x, y, -p, q, 1e-9, p, out)


def use_generator(seed, stream, path, words):
    generator = pension_core.PathGenerator(seed, stream=stream, path=path)
    generator.state = generator.state | {"state": words}
    np.random.Generator(generator).random(3)


# A function and sound arguments, under the names of the compiled things that it calls.
CALLS = {
    "account_grid.log_moments": (
        account_grid.log_moments,
        {"nodes": ROW, "steps": np.full((3, 4), 0.1), "powers": HALVES + 1j, "payoff": ROW},
    ),
    "barrier_grid.BarrierGrid": (
        use_barrier,
        {"nodes": ROW, "times": ROW, "log_pay": ROW / 50, "rates": ROW / 20, "multiple": 10.0}
        | {"speed": 0.2, "volatility": 0.1, "barrier": ROW + 1, "ratios": ROW, "share": 0.5},
    ),
    "bit_generator.PathGenerator": (
        use_generator,
        {"seed": 1, "stream": 2, "path": 3, "words": np.arange(4)},
    ),
    "cpu.cpu_target": (pension_core.cpu_target, {}),
    "diffusion.Diffusion": (
        use_diffusion,
        {"nodes": ROW, "spread": ROW, "drift": ROW, "values": ROW, "length": 1.0, "count": 2}
        | {"years": HALVES, "steps": np.array([2, 3]), "discounts": HALVES}
        | {"weights": np.ones((2, 3)), "shapes": np.ones((3, 9))},
    ),
    "draws.bits": (draws.bits, DRAW),
    "draws.normals": (draws.normals, DRAW),
    "draws.uniforms": (draws.uniforms, DRAW),
    "draws.philox": (draws.philox, {"counter": np.arange(4), "key": np.arange(2)}),
    "lsmc.Regressors": (
        use_regressors,
        {"recipe": RECIPE, "state_terms": 2, "centres": HALVES, "scales": HALVES, "knots": 4}
        | {"variables": np.array([ROW, ROW**2]), "targets": ROW, "payoffs": ROW, "least": 0.0},
    ),
    "lsmc.Regression lsmc.step_back": (
        use_fit,
        {"sums": np.ones((1, 5, 5)), "coefficients": np.ones(4), "variables": np.ones((2, 9))}
        | {"payoffs": ROW, "cash": np.ones((2, 9)), "first": 1, "end": 9}
        | {"discounts": ROW, "flows": ROW},
    ),
    "lsmc.extent": (lsmc.extent, {"values": ROW, "payoffs": ROW, "least": 0.0}),
    "moments.benefit_moments": (
        lambda **arguments: list(moments.benefit_moments(**arguments)),
        {"age": HALVES, "past_service": HALVES, "sizes": np.array([2])}
        | {"period_counts": np.array([3]), "periods": np.full((1, 3, 5), 0.5)}
        | {"pieces": np.ones((2, 6)), "piece_periods": np.ones((1, 3, 2, 4))}
        | {"pairs": np.array([[0, 1, 0]]), "joint_deposits": np.ones(1)}
        | {"joint_growth": np.ones((1, 3, 1)), "extra_year": True}
        | {"first_ends": np.ones(1), "amounts": [(), (HALVES,)], "sum_count": 1, "at_once": 1}
        | {"products": np.array([[0, 2, 1, 1]])},
    ),
    "columns.sort_into_cohorts": (
        columns.sort_into_cohorts,
        {"ages": HALVES, "instant": 0.0, "kinds": np.array([0, 1]), "first": 0},
    ),
    "columns.distinct_rows": (columns.distinct_rows, {"columns": np.array([ROW, ROW // 2])}),
    "columns.share_surviving": (
        columns.share_surviving,
        {"alive": np.ones((2, 3)), "rates": np.zeros((2, 3)), "rows": np.array([1, 0])}
        | {"ages": HALVES, "years": np.ones((2, 2))},
    ),
    "columns.read_polynomials": (
        columns.read_polynomials,
        {"terms": np.ones((3, 2)), "edges": np.array([0, 1, 3]), "which": np.array([1, 0])}
        | {"points": HALVES},
    ),
    "cells.sum_in_limbs": (
        cells.sum_in_limbs,
        {"columns": np.ones((3, 2)), "weights": HALVES, "cells": np.array([1, 0])}
        | {"cell_count": 2, "quanta": 0.5 ** np.arange(4)},
    ),
    "cells.add_to_cells": (
        cells.add_to_cells,
        {"rows": np.ones((2, 2)), "entries": np.array([[0, 1, 0], [1, -1, 1]])}
        | {"first_weights": HALVES, "second_weights": HALVES, "sums": np.zeros((2, 4))},
    ),
    "drawdown.solve": (
        drawdown.solve,
        {"years": np.array([[1, 0.9, 1, 0, 0.04, 0.2], [1, 0, 1, 0, 0.04, 0.2]]), "invested": ROW}
        | {"shocks": HALVES, "chances": HALVES, "risk_aversion": 3.0, "top_share": 1.0}
        | {"heir_years": 1.0, "heir_income": 1.0, "rebalances_yearly": True},
    ),
    "drawdown.read": (
        drawdown.read,
        {"invested": ROW, "policy": np.ones((9, 5)), "resources": HALVES},
    ),
    "funding.project_fund": (
        use_fund,
        {"smoothing_years": 3, "layer_years": 2, "lag_years": 1, "rise_years": 1, "first": 0}
        | {"by_year": np.ones((3, 12)), "past_gains": HALVES, "kept": HALVES, "end": 2}
        | {"cohorts": np.ones((2, 2, 3, 3)), "growth": np.ones((2, 2))}
        | {"figure": np.ones((3, 2)), "whole": np.ones((6, 2))},
    ),
    "glide_path.SavingGrid": (
        use_saving_grid,
        {"years": np.full((3, 11), 0.1), "shocks": np.full((2, 2), 0.5), "final": np.ones((2, 5))}
        | {"pay_shocks": np.full((2, 2), 0.5), "blends": np.full((2, 2, 2, 2), 0.5)}
        | {"risk_aversion": 3.0, "top_share": 1.0},
    ),
    "columns.scatter": (
        columns.scatter,
        {"values": HALVES, "places": np.array([1, 0]), "out": np.ones(2)},
    ),
    "paths.Recorder paths.Program paths.PathValue paths.below paths.exp paths.log paths.lookup "
    "paths.maximum paths.minimum paths.poisson paths.steps": (
        use_program,
        {"stream": 1, "row": 1, "number": 0.5, "mean": 2.0, "table": ROW, "edges": ROW[1:]}
        | {"levels": ROW, "answer": ROW, "out": np.ones((4, 9)), "first_path": 0}
        | {"inputs": np.ones((2, 9))},
    ),
    "quadratics.solve": (
        quadratics.solve,
        dict.fromkeys(["score", "slope", "bend", "target"], ROW),
    ),
    "samples.summarise samples.terms samples.joint_squares samples.top_up_power": (
        use_samples,
        {"x": np.array([ROW, ROW + 1]), "y": np.ones((2, 9)), "p": HALVES, "q": HALVES + 2}
        | {"out": np.ones((2, 9))},
    ),
    "templates.fit templates.parameter_table paths.Excerpt paths.for_each_member": (
        use_template,
        {"own": HALVES, "members": 2, "number": 0.5, "parameters": np.ones((2, 2))},
    ),
    "series.term_count": (series.term_count, {"means": HALVES}),
    "series.shortfall_series": (series.shortfall_series, JUMPS | {"level": 1.0, "order": 2}),
    "series.log_moments": (series.log_moments, JUMPS | {"powers": HALVES + 1j}),
    "series.invert_shortfall": (
        series.invert_shortfall,
        {"log_moments": HALVES + 1j, "real": 0.5, "step": 0.1, "level": 1.0, "order": 1},
    ),
    "weighting.convolve": (weighting.convolve, {"first": ROW, "second": HALVES}),
    "weighting.decision_weights": (
        weighting.decision_weights,
        {"masses": ROW, "weighting": "prelec", "exponent": 0.6},
    ),
    "weighting.weighted_power": (
        weighting.weighted_power,
        {"edges": ROW, "weights": ROW[1:], "side": 1.0, "reference": 0.5, "curvature": 0.9},
    ),
}
ODD_FLOATS = [np.nan, np.inf, -np.inf, 0.0, -1.0, 1e308, -1e308, 5e-324]


def spoiled(value):
    yield from (None, "text")
    if isinstance(value, float):
        yield from ODD_FLOATS
    elif isinstance(value, int):
        yield from (0, 1, -1, 2**62, 2**63 - 1, 2**64 - 1, 2**70)
    elif isinstance(value, np.ndarray):
        frozen = value.copy()
        frozen.flags.writeable = False
        yield from (frozen, value[None], value[0], value.astype(np.float32), value.T.copy())
        for axis in range(value.ndim):
            doubled = value.repeat(2, axis)
            yield from (doubled, doubled.T.copy().T, np.flip(value, axis))
            yield doubled[(slice(None),) * axis + (slice(None, None, 2),)]
            for count in (0, 1, value.shape[axis] - 1):
                yield value.take(range(count), axis)
        is_whole = value.dtype.kind == "i"
        for number in [0, -1, np.iinfo(value.dtype).max] if is_whole else ODD_FLOATS:
            yield np.full_like(value, number)
            for place in range(min(value.size, 16)):
                changed = value.copy()
                changed.flat[-1 - place] = number
                yield changed


def copied(arguments):
    return {name: copy.copy(each) for name, each in arguments.items()}


def compiled():
    for found in pkgutil.iter_modules(pension_core.__path__):
        if not found.name.startswith("_"):
            module = importlib.import_module(f"pension_core.{found.name}")
            for name, member in vars(module).items():
                if getattr(member, "__module__", "") == module.__name__ and callable(member):
                    yield f"{found.name}.{name}", member


def test_every_compiled_function_is_tried():
    tried = {name for names in CALLS for name in names.split()}
    public = {name for name, _ in compiled() if "._" not in name}
    assert len(public) > 20
    assert public <= tried


@pytest.mark.usefixtures("each_target")
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", CALLS, ids=lambda names: names.split(" paths")[0])
def test_a_spoiled_argument_gives_an_answer_or_an_error(name):
    function, sound = CALLS[name]
    function(**copied(sound))
    for key, value in sound.items():
        refused = 0
        for bad in spoiled(value):
            try:
                function(**copied(sound) | {key: bad})
            except REFUSALS:
                refused += 1
        assert refused or isinstance(value, bool), f"anything passes for {key}"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [name for name in CALLS if len(CALLS[name][1]) > 1], ids=str)
def test_empty_arrays_all_round_give_an_answer_or_an_error(name):
    function, sound = CALLS[name]
    for axis in (0, -1):
        empty = {k: v.take([], axis) for k, v in sound.items() if isinstance(v, np.ndarray)}
        with contextlib.suppress(*REFUSALS):
            function(**copied(sound) | empty)


def test_an_object_that_was_never_set_up_is_refused():
    bare = paths.PathValue.__new__(paths.PathValue)
    for misuse in (
        lambda: bare + bare * bare,
        lambda: bare / bare,
        lambda: paths.exp(bare),
        lambda: paths.lookup(ROW, bare),
        lambda: paths.Recorder().compile([bare]),
        lambda: paths.Program().run(np.ones((1, 1)), 0),
        lambda: np.random.Generator(pension_core.PathGenerator.__new__(pension_core.PathGenerator)),
        *(
            lambda kind=kind: kind.__new__(kind)
            for kind in (
                lsmc.Regressors,
                lsmc.Regression,
                diffusion.Diffusion,
                barrier_grid.BarrierGrid,
            )
        ),
    ):
        with pytest.raises((TypeError, ValueError)):
            misuse()
