import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import pensionsim as ps
from pension_core import weighting
from pensionsim.engines.dispatch.one_member import PlanOutcomes
from pensionsim.engines.shortcuts.lattice import Histogram, LatticeLaw
from pensionsim.engines.simulation.sample import Sample
from pensionsim.inputs.study import Study
from pensionsim.numerics.outcome import Scaled

MEMBER = ps.Member(age=50, retirement_age=65, salary=1)
WORLD = {
    "rates": {"short_rate": 0.02},
    "funds": {"equity": {"drift": 0.07, "volatility": 0.15}},
    "annuity": {"factor": 15},
}
SINGLE = ps.DefinedContribution(single_premium=1, invest={"equity": 1})
SAMPLED = {"method": "simulation", "paths": 16_384, "steps_per_year": 1}
MOVES = {"career": {"job_moves": 0.25}}
PAY_RISK = {"pay": {"drift": 0.03, "volatility": 0.1}}


def prospect(curvature=0.2, prelec_exponent=0.5, **others):
    return ps.Prospect(
        curvature=curvature, loss_aversion=2.25, prelec_exponent=prelec_exponent, **others
    )


def valuation(plan, preference, world=None, member=MEMBER, **engine):
    plans = plan if isinstance(plan, dict) else {"plan": plan}
    assumptions = WORLD | (world or {})
    return PlanOutcomes(
        Study(
            member=member,
            assumptions=assumptions,
            plans=plans,
            preferences={"p": preference},
            engine=engine,
        )
    )


def value(plan, preference, world=None, member=MEMBER, **engine):
    valued = valuation(plan, preference, world, member, **engine)
    return valued.ask("plan", preference.measure, preference.value, tails=True)


def by_quadrature(log_above, log_below, preference):
    """The definition, integrated over the log of the gain or loss."""
    reference, curvature = preference.reference, preference.curvature

    def part(log_chance, side, highest):
        def integrand(log_gap):
            surprise = max(-log_chance(reference + side * math.exp(log_gap)), 0)
            return curvature * math.exp(curvature * log_gap - surprise**preference.prelec_exponent)

        edges = [edge for edge in (-200, -20, -3, -1, 0, 1, 2, 3, 6, 20, 100) if edge < highest]
        return integrate.quad(integrand, -300, highest, points=edges, limit=400, epsabs=1e-9)[0]

    return part(log_above, 1, 400) - 2.25 * part(log_below, -1, math.log(reference) - 1e-12)


@pytest.mark.parametrize(
    ("outcomes", "chances", "worth", "sure"),
    [
        ([-3000, 4500], [0.5, 0.5], -482.6, -446),
        ([-1500, 4500], [0.5, 0.5], 52.75, 90.59),
        ([-6000, 3000], [0.25, 0.75], -742.8, -728),
        ([-1600, -200, 1200, 1600], [0.25] * 4, -215.7, -178.6),
        ([-1000, -800, 800, 2000], [0.25] * 4, -137.6, -107.2),
    ],
)
def test_wakkers_gambles(outcomes, chances, worth, sure):
    preference = ps.Prospect(
        curvature=0.88, loss_aversion=2.25, tversky_kahneman_exponent=0.61, loss_exponent=0.69
    )
    sample = Sample(np.repeat(np.array(outcomes, float), (100 * np.array(chances)).astype(int)))
    between = np.column_stack([chances, np.zeros(len(chances))]).ravel()[:-1]
    cells = Histogram.of(np.repeat(np.array(outcomes) + 1e4, 2), between, 0.0)
    for outcome in (sample, Scaled(LatticeLaw(lambda _: cells), 1.0, -1e4)):
        assert preference.value(outcome).value == pytest.approx(worth, rel=5e-4)
    law = Scaled(LatticeLaw(lambda _: cells), 1.0, -1e4)
    assert preference.certainty_equivalent(law, MEMBER).value == pytest.approx(sure, rel=1.2e-3)


@pytest.mark.parametrize(("curvature", "exact"), [(0.2, 0.2955884), (0.88, 3.9765585)])
def test_a_lognormal_surplus_is_right_where_a_million_plain_paths_are_not(curvature, exact):
    preference = prospect(curvature, reference=1 / 0.75019137)
    assert value(SINGLE, preference).estimate.value == pytest.approx(exact, rel=2e-6)
    sampled = value(SINGLE, preference, **SAMPLED | {"paths": 65_536}).estimate
    assert abs(sampled.value - exact) < 4 * sampled.error < 0.01 * exact


@pytest.mark.parametrize("volatility", [0.01, 0.15, 0.2])  # the last is within 4% of diverging
def test_a_lognormal_agrees_with_quadrature(volatility):
    law = stats.lognorm(volatility * math.sqrt(15), scale=math.exp(15 * (0.07 - volatility**2 / 2)))
    preference = prospect(0.88, reference=2.8)
    got = value(
        SINGLE, preference, {"funds": {"equity": {"drift": 0.07, "volatility": volatility}}}
    )
    expected = by_quadrature(law.logsf, law.logcdf, preference)
    assert got.estimate.value == pytest.approx(expected, rel=1e-5, abs=1e-5)


def test_a_final_salary_benefit_agrees_with_quadrature_over_the_count_of_moves():
    counts, spread = np.arange(250), 0.1 * math.sqrt(15)
    centres = math.log(0.2 * 15) + 0.03 * 15 - spread**2 / 2 + counts * math.log(0.9)
    log_chances = stats.poisson.logpmf(counts, 0.25 * 15)

    def log_tail(side):
        return lambda x: special.logsumexp(
            log_chances + special.log_ndtr(side * (centres - math.log(x)) / spread)
        )

    preference = prospect(0.5, reference=3)
    got = value(
        ps.FinalSalary(replacement_rate=0.2, retained_on_move=0.9), preference, MOVES | PAY_RISK
    )
    assert got.method == "series"
    assert got.estimate.value == pytest.approx(
        by_quadrature(log_tail(1), log_tail(-1), preference), abs=1e-5
    )


GLIDE = {"equity": {"at_age": [[50, 1], [62, 0]]}}
SLOPING = {"at_age": [[50, 0.8], [65, 1]]}
PAIRS = {
    "glide path": (ps.DefinedContribution(contribution_rate=0.15, invest=GLIDE, fee=0.01), {}),
    "guarantee": (
        ps.Participating(
            annual_premium=0.14, invest={"equity": 0.5}, participation=0.6, guaranteed_rate=0
        ),
        {},
    ),
    "geared": (
        ps.Participating(
            single_premium=1, invest={"equity": 1}, participation=1.2, guaranteed_rate=-0.1
        ),
        {},
    ),
    "moves alone": (ps.FinalSalary(replacement_rate=0.3, retained_on_move=0.9), MOVES),
    "many shares": (
        ps.FinalSalary(replacement_rate=0.2, retained_on_move=SLOPING),
        MOVES | PAY_RISK,
    ),
}


@pytest.mark.parametrize("case", PAIRS)
def test_exact_laws_agree_with_importance_sampling(case):
    plan, world = PAIRS[case]
    preference = prospect(0.5, reference=2.5)
    exact = value(plan, preference, world, method="exact", steps_per_year=1).estimate
    sampled = value(plan, preference, world, **SAMPLED).estimate
    assert abs(sampled.value - exact.value) < 4 * sampled.error < 0.03
    assert exact.error < 1e-4


def test_a_replacement_ratio_with_other_income_agrees_with_importance_sampling():
    member, world = MEMBER.replace(other_income=0.1), {"pay": {"growth": 0.02}}
    preference = prospect(0.5, reference=0.2, measure="replacement_ratio")
    exact = value(SINGLE, preference, world, member, method="exact").estimate
    sampled = value(SINGLE, preference, world, member, **SAMPLED).estimate
    assert abs(sampled.value - exact.value) < 4 * sampled.error < 0.01


def test_importance_sampling_finds_the_rare_runs_of_a_discrete_law():
    world = {"funds": {"equity": {"returns": [[-0.1, 0.3], [0.12, 0.7]]}}}
    ups = np.arange(16)
    gaps, chances = 1.12**ups * 0.9 ** (15 - ups) - 1, stats.binom.pmf(ups, 15, 0.7)
    above = np.exp(-np.sqrt(np.abs(np.log(np.cumsum(chances[::-1])[::-1]))))
    below = np.exp(-np.sqrt(np.abs(np.log(np.cumsum(chances)))))
    gains = -np.diff(above, append=0) @ np.sqrt(np.maximum(gaps, 0))
    losses = np.diff(below, prepend=0) @ np.sqrt(np.maximum(-gaps, 0))
    sampled = value(SINGLE, prospect(0.5, reference=1), world, paths=16_384).estimate
    assert abs(sampled.value - (gains - 2.25 * losses)) < 4 * sampled.error < 0.02


def test_the_errors_of_importance_sampling_cover_the_exact_value():
    plan, preference = PAIRS["guarantee"][0], prospect(0.5, reference=0.75)
    member = MEMBER.replace(age=60)
    exact = value(plan, preference, member=member).estimate.value
    runs = [
        value(plan, preference, member=member, **SAMPLED | {"paths": 2048, "seed": seed}).estimate
        for seed in range(30)
    ]
    scores = np.array([(run.value - exact) / run.error for run in runs])
    assert (np.abs(scores) < 1.96).sum() >= 25  # 28.5 are expected
    assert scores.std() > 0.5


def test_importance_sampling_does_not_depend_on_threads():
    plan = ps.DefinedContribution(contribution_rate=0.1, invest={"equity": 0.6})
    one, three = (value(plan, prospect(), PAY_RISK, paths=2048, threads=n).estimate for n in (1, 3))
    assert (one.value, one.error) == (three.value, three.error)


@pytest.mark.parametrize("engine", [{}, SAMPLED | {"paths": 1024}])
@pytest.mark.parametrize(
    ("curvature", "exponent", "is_finite"),
    [(0.88, 0.5, False), (0.7, 0.5, True), (0.2, 0.45, False), (0.88, 0.6, True)],
)
def test_an_infinite_value_is_said_to_be_so(curvature, exponent, is_finite, engine, recwarn):
    world = {"funds": {"equity": {"drift": 0.07, "volatility": 0.2}}}
    member = MEMBER.replace(age=40)
    answer = valuation(SINGLE, prospect(curvature, exponent), world, member, **engine).score(
        "plan", "p"
    )
    assert math.isfinite(answer.estimate.value) == is_finite == (answer.note is None)
    assert any("is infinite" in str(each.message) for each in recwarn) != is_finite


def test_a_plain_sample_warns_unless_chances_count_as_they_are(recwarn):
    sample = Sample(np.random.default_rng(0).lognormal(size=10_000))
    neutral = ps.Prospect(curvature=1, loss_aversion=1, reference=1).value(sample)
    assert neutral.value == pytest.approx(sample.mean().value - 1)
    assert not recwarn
    with pytest.warns(ps.AccuracyWarning, match="too rare for these paths"):
        prospect().value(sample)


@pytest.mark.parametrize("source", ["history", "scenarios"])
def test_returns_from_data_give_a_plain_sample_and_a_warning(source):
    returns = np.random.default_rng(0).normal(0.06, 0.1, (100, 15))
    given = (
        {"values": returns[:, 0], "per_year": 1, "block_years": 1}
        if source == "history"
        else returns
    )
    world = {"funds": {"equity": {source: given}}}
    with pytest.warns(ps.AccuracyWarning, match="too rare for these paths"):
        answer = value(SINGLE, prospect(), world, paths=100)
    assert answer.method == "simulation"


def test_compare_scores_a_sure_benefit_at_itself_and_scales_with_money():
    def scores(premium):
        plans = {
            "cb": ps.CashBalance(single_premium=premium, crediting_rate=0.03),
            "dc": SINGLE.replace(single_premium=premium),
        }
        preferences = {"p": prospect(0.88, 0.65, reference=2 * premium)}
        result = ps.compare(
            plans, member=MEMBER, assumptions=WORLD, preferences=preferences, engine={"paths": 64}
        )
        return result.scores.certainty_equivalent.to_numpy()

    assert scores(1)[0] == pytest.approx(1.03**15)
    assert_allclose(scores(1000), 1000 * scores(1), rtol=1e-9)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"prelec_exponent": 0.5, "tversky_kahneman_exponent": 0.6}, "not both"),
        ({"tversky_kahneman_exponent": 0.2}, "weights fall"),
        ({"loss_exponent": 0.7}, "needs one of"),
    ],
)
def test_weights_that_make_no_sense_are_refused(inputs, message):
    with pytest.raises(ps.InputError, match=message):
        ps.Prospect(curvature=0.5, loss_aversion=2, **inputs)


def test_convolution_keeps_the_precision_of_tiny_chances():
    first, second = (stats.poisson.pmf(np.arange(200), mean) for mean in (2, 3))
    assert_allclose(
        weighting.convolve(first, second)[:190], stats.poisson.pmf(np.arange(190), 5), rtol=1e-11
    )


def test_weights_near_certainty_come_from_the_complement():
    weights = weighting.decision_weights(np.array([1e-20, 1.0]), "prelec", 0.5)
    assert weights[0] == pytest.approx(1e-10, rel=1e-5)


def test_the_kernels_refuse_bad_arrays():
    for call in (
        lambda: weighting.convolve(np.empty(0), np.ones(2)),
        lambda: weighting.decision_weights(np.array([np.nan]), "prelec", 0.5),
        lambda: weighting.decision_weights(np.empty(0), "prelec", 0.5),
        lambda: weighting.weighted_power(np.ones(2), np.ones(2), 1, 0, 0.5),
    ):
        with pytest.raises(ValueError, match=r"needs|must"):
            call()
