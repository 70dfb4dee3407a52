"""No global state: callers on threads, and in forked processes, get what they would alone."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from importlib import resources

import pytest

import pensionsim as ps

EXAMPLES = ["db_vs_dc", "plan_change", "bargain", "liability", "annuity"]


def example(name):
    return ps.load(resources.files("pensionsim") / "examples" / f"{name}.toml").run().to_dict()


def simulation(seed):
    return ps.compare(
        {"dc": ps.DefinedContribution(contribution_rate=0.1, invest={"equity": 1})},
        member=ps.Member(age=60, retirement_age=65, salary=1000),
        assumptions=ps.Assumptions(funds={"equity": ps.Fund(drift=0.05, volatility=0.2)}),
        engine=ps.Engine(method="simulation", paths=50_000, seed=seed, threads=2),
    ).to_dict()


def test_concurrent_callers_do_not_disturb_each_other():
    jobs = [(example, name) for name in EXAMPLES] + [(simulation, seed) for seed in range(4)]
    with ThreadPoolExecutor(2 * len(jobs)) as pool:
        together = [pool.submit(*job) for job in 2 * jobs]
    assert [each.result() for each in together] == 2 * [run(given) for run, given in jobs]


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")  # other libraries' idle threads
def test_kernels_and_their_threads_survive_a_fork():
    before = simulation(1)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert pool.submit(simulation, 1).result(timeout=120) == before
