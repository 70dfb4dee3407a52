"""Work that stays linear, stops when asked, and fails in one line."""

import gc
import signal
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import pensionsim as ps
from pensionsim.files.writing.spreadsheet import Sheet, write_workbook
from pensionsim.framework import census_runs
from pensionsim.framework.totals import Totals


@pytest.mark.parametrize(("members", "plans"), [(10, 50), (500, 1)])
def test_totals_take_linear_work(monkeypatch, members, plans):
    counts, grouped = [], Totals._grouped
    monkeypatch.setattr(census_runs, "ROWS_READ", 10)
    monkeypatch.setattr(
        Totals, "_grouped", lambda it, keys: counts.append(len(it.cells)) or grouped(it, keys)
    )
    staff = pd.DataFrame({"age": 60, "service": 9, "salary": 5e4, "site": range(members)})
    result = ps.compare(
        {f"plan {n}": ps.FinalSalary(accrual_rate=0.02) for n in range(plans)},
        census=ps.Census(staff, retirement_age=65, group_by="site"),
        assumptions={"annuity": {"factor": 15}},
    )
    assert len(result.groups) == members * plans
    np.testing.assert_allclose(result.groups["average_mean"], 0.02 * 14 * 5e4 * 15)
    # Each cell is gone through in its chunk, a few times as chunks merge, and once for each table.
    assert sum(counts) <= 9 * members * plans


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_ctrl_c_stops_sobol_within_a_scramble(monkeypatch):
    blocks, random = [], qmc.Sobol.random

    def interrupted(sobol, size):
        blocks.append(size)
        if len(blocks) == 5:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return random(sobol, size)

    monkeypatch.setattr(qmc.Sobol, "random", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            ps.compare(
                {"dc": ps.DefinedContribution(contribution_rate=0.1, invest={"stock": 1})},
                member=ps.Member(age=60, retirement_age=65, salary=5e4),
                assumptions={"funds": {"stock": {"drift": 0.05, "volatility": 0.2}}},
                engine=ps.Engine(method="simulation", sampling="sobol", paths=2**23, threads=2),
            )
    finally:
        signal.signal(signal.SIGINT, handler)
    assert len(blocks) < 128  # one scramble has that many, and two are under way


SHEET = Sheet("numbers", ["n"], [[(n, "General")] for n in range(5000)], 5000)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_workbook_on_a_full_disk_raises_one_error():
    with pytest.raises(OSError, match="No space"):
        write_workbook(Path("/dev/full"), [SHEET])
    gc.collect()


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_workbook_without_scratch_space_raises_one_error(monkeypatch, tmp_path):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(zipfile.ZipFile, "write", full)
    with pytest.raises(OSError, match="No space"):
        write_workbook(tmp_path / "out.xlsx", [SHEET])
    gc.collect()


def test_a_run_says_when_it_has_no_use_for_an_executor_or_a_checkpoint(tmp_path):
    keys = {"rates": {"interest_rate": 0.05}, "annuity": {"years": 10, "ages": [65]}}
    scenario = ps.Scenario({"format": 1, "analysis": "annuity", **keys}, str(tmp_path / "a.toml"))
    with ThreadPoolExecutor(1) as pool:
        notes = scenario.run(executor=pool, checkpoint=tmp_path / "kept").notes
    assert "no use of the executor or the checkpoint" in notes[-1]
    assert scenario.run().notes == notes[:-1]
