"""The compiled path loop, against a plain one that keeps every layer and cohort apart."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pensionsim as ps
from funding.by_hand import one_path, simple_flows
from pensionsim.engines.funding.fund_paths import Figure, FundProjection
from pensionsim.inputs.funding import FundingPolicy
from pensionsim.model.amortisation import amortisation_factor
from support import ROOT

YEARS = 40
ONE_THREAD = ps.Engine(threads=1)


def returns(paths, seed=0):
    return np.exp(np.random.default_rng(seed).normal(0.05, 0.15, (YEARS, paths)))


def any_policy(rng):
    def sometimes(value, otherwise=None):
        return value if rng.random() < 0.5 else otherwise

    fixed = sometimes(sometimes(rng.uniform(0, 0.2)))
    sharing = {"share": 0.5, "from_rate": sometimes(0.1), "limit": sometimes(0.02, 1)}
    return FundingPolicy(
        assets=rng.uniform(0, 900),
        other_liability=sometimes(30, 0),
        expenses=0.003,
        smoothing_years=rng.integers(1, 8),
        past_gains=list(rng.normal(0, 40, rng.integers(0, 6))),
        corridor=sometimes([0.9, 1.15]),
        amortisation=sometimes("open", "closed"),
        amortisation_years=rng.integers(1, 25),
        amortisation_growth=sometimes(0.03, 0),
        layers=sometimes([[120, 7], [-30, 1], [50, 60]], []),
        lag_years=rng.integers(0, 4),
        current_rate=0.13,
        minimum_rate=sometimes(sometimes(0.02, "normal_cost")),
        fixed_rate=fixed,
        conditional_indexation=sometimes({"funded": 0.9, "share": sometimes(0.4, 0)}),
        cost_sharing=sometimes(sharing) if fixed is None else None,
    )


@pytest.mark.parametrize("seed", range(40))
def test_any_policy_matches_the_plain_loop(seed):
    rng = np.random.default_rng(seed)
    policy, growth = any_policy(rng), returns(131, seed)
    times = rng.choice([0, 0.5, 1]), rng.choice([0, 0.5, 1, 11 / 24])
    flows = simple_flows(YEARS, 0.06, *times, closes_after=rng.choice([25, 200]))
    found = FundProjection(flows, policy, growth, ONE_THREAD).run(YEARS, list(Figure))
    for path in (0, 130):
        rows = one_path(flows, policy, growth[:, path])
        wanted = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        for figure in Figure:
            got = found.yearly[figure][:, path]
            assert_allclose(got, wanted[figure.name.lower()], rtol=1e-9, atol=1e-8, err_msg=figure)
        paid = wanted["employer_contributions"] * 1.06 ** (1 - flows.pay_time) + wanted["top_up"]
        value = paid[:-1] @ 1.06 ** -np.arange(1.0, YEARS + 1)
        rates = wanted["employer_rate"]
        rise = np.nanmax([0, *(np.nanmax(rates[k:] - rates[:-k]) for k in range(1, 6))])
        assert found.contributions_value[path] == pytest.approx(value, rel=1e-9, abs=1e-8)
        assert found.sharpest_rise[path] == pytest.approx(rise, abs=1e-9)
        assert found.lowest_funded[path] == pytest.approx(wanted["funded_ratio"].min(), abs=1e-9)
        assert (found.top_ups_value[path] > 0) == wanted["top_up"].any()


def test_a_path_has_the_same_bits_on_any_threads_and_among_any_others():
    policy = FundingPolicy(assets=400, smoothing_years=5, conditional_indexation={"funded": 0.9})
    flows, growth = simple_flows(YEARS), returns(9001)

    def ratios(growth, threads):
        projection = FundProjection(flows, policy, growth, ps.Engine(threads=threads))
        return projection.run(YEARS, [Figure.FUNDED_RATIO]).yearly[Figure.FUNDED_RATIO]

    assert_array_equal(ratios(growth, 1), ratios(growth, 3))
    assert_array_equal(ratios(growth, 1)[:, 77:80], ratios(growth[:, 77:80].copy(), 1))


def test_amortisation_factors_are_those_that_florida_published():
    # Florida Retirement System, actuarial valuation of 2022.
    factors = [amortisation_factor(n, 0.067, 0.0325, 0.5) for n in (7, 12, 17, 19, 20)]
    assert_allclose(factors, [6.1536, 9.7585, 12.8170, 13.9065, 14.4249], atol=5e-5)


@pytest.mark.parametrize("cut", [None, {"funded": 0.9, "share": 0.25}])
def test_the_benchmarks_numpy_loop_does_the_same_work(cut):
    project = runpy.run_path(str(ROOT / "bench" / "funding_numpy.py"))["project"]
    rules = {"smoothing_years": 5, "corridor": [0.9, 1.1], "lag_years": 1, "current_rate": 0.1}
    policy = FundingPolicy(assets=400, minimum_rate=0, conditional_indexation=cut, **rules)
    flows, growth = simple_flows(YEARS), returns(200)
    flows = replace(flows, account_contributions=0 * flows.payroll)
    out = {name: np.empty((YEARS + 1, 200)) for name in ("funded_ratio", "employer_rate")}
    lowest, rise, value, _ = project(flows, policy, growth, out)
    found = FundProjection(flows, policy, growth, ONE_THREAD).run(YEARS, [Figure.FUNDED_RATIO])
    assert_allclose(found.yearly[Figure.FUNDED_RATIO], out["funded_ratio"], rtol=1e-9)
    wanted = [found.lowest_funded, found.sharpest_rise, found.contributions_value]
    assert_allclose([lowest, rise, value], wanted, rtol=1e-9, atol=1e-12)
