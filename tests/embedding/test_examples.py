"""The three examples, built outside the checkout against the installed package."""

import importlib.util
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import poisson

import pensionsim as ps
from pensionsim.analyses import simulated_paths
from support import ROOT, example_script


@pytest.fixture(scope="module")
def extension(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples") / "with a space"
    shutil.copytree(ROOT / "examples" / "embedding", folder)
    build = [sys.executable, "setup.py", "build_ext", "--inplace"]
    quickly = os.environ | {"CFLAGS": "-O0 -g0"}
    built = subprocess.run(
        build, cwd=folder, env=quickly, capture_output=True, text=True, check=False
    )
    assert built.returncode == 0, built.stdout + built.stderr

    def load(name):
        spec = importlib.machinery.PathFinder.find_spec(name, [str(folder)])
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    return load


def test_cython_prices_the_put_of_longstaff_and_schwartz(extension):
    value, error = extension("floor_option").value(36, 40, 0.06, 0.2, 1, 50, 50_000)
    assert abs(value - 4.478) < 4 * error  # by finite differences, in their table 1
    with pytest.raises(ValueError, match="refused"):
        extension("floor_option").value(36, 40, 0.06, -0.2, 1, 50, 100)


def test_c_sums_and_simulates_job_moves(extension):
    chance_below = extension("job_moves").chance_below
    exact, simulated = chance_below(0.7, 3.0, 0.9, 100_000, 1, 2)
    assert exact == pytest.approx(poisson.sf(3, 3.0), rel=1e-13)  # 0.9 ** 4 < 0.7 < 0.9 ** 3
    assert abs(simulated - exact) < 4 * np.sqrt(exact * (1 - exact) / 100_000)
    with pytest.raises(ValueError, match="out of range"):
        chance_below(0.7, 3.0, 1.1, 10, 1, 2)


def test_numba_follows_the_paths_of_pensionsim():
    balances = example_script("embedding/numba_account").balances(25, 0.06, 0.15, 1000, seed=7)
    growth = simulated_paths.paths(
        member=ps.Member(age=40, retirement_age=65),
        assumptions=ps.Assumptions(funds={"equity": ps.Fund(drift=0.06, volatility=0.15)}),
        engine=ps.Engine(paths=1000, steps_per_year=1, seed=7),
    ).growth["equity"]
    assert_allclose(balances, growth[:, ::-1].cumprod(axis=1).sum(axis=1), rtol=1e-13)
