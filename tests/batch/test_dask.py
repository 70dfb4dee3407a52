"""A real cluster of separate processes, on loopback."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest
from click.testing import CliRunner

import pensionsim as ps
from pensionsim.base.progress import listening
from pensionsim.cli import main
from pensionsim.framework import census_runs

distributed = pytest.importorskip("distributed")


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("more", [[], ["--set", "sweep.grid.pay.growth=[0.02, 5, 0.03]"]])
def test_the_command_gives_the_same_bits_on_a_scheduler(client, study, more):
    command = ["run", str(study), "--json", *more]
    here = CliRunner().invoke(main, command)
    with distributed.get_task_stream(client) as tasks:
        there = CliRunner().invoke(main, [*command, "--scheduler", client.scheduler.address])
    assert json.loads(there.stdout) == json.loads(here.stdout)
    assert len(tasks.data) == (3 if more else 6)


def test_a_valuation_is_the_same_whole_streamed_and_on_workers(client, liability, request):
    data = dict(liability.data) | {"analysis": "valuation", "valuation": {"plan": "db"}}
    scenario = ps.Scenario(data, liability.path)
    whole = scenario.run()
    request.getfixturevalue("small_chunks")
    streamed = scenario.run()
    assert streamed.members.equals(whole.members)
    assert streamed.summary == pytest.approx(whole.summary, rel=1e-12)
    assert scenario.run(executor=client).to_dict() == streamed.to_dict()


def test_a_worker_that_is_killed_mid_run_loses_nothing(client, study, monkeypatch):
    monkeypatch.setattr(census_runs, "ROWS_READ", 10)
    monkeypatch.setattr(census_runs, "_UNDER_WAY", 8 * census_runs.ChunkTask.size)
    victims = list(client.run(os.getpid).values())[:1]

    def kill(what, done, total):
        if done >= 50 and victims:
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

    with listening(kill):
        result = ps.load(study).run(executor=client)
    assert not victims
    assert result.to_dict() == ps.load(study).run().to_dict()


def test_a_cluster_that_is_lost_ends_the_run_with_one_line(study):
    with local_cluster(0) as cluster:  # with no worker, the run waits
        command = [sys.executable, "-c", "from pensionsim.cli import main; main()", "run", study]
        command += ["--scheduler", cluster.scheduler_address]
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        while not cluster.scheduler.tasks and process.poll() is None:
            time.sleep(0.05)
    (line,) = process.communicate()[1].splitlines()
    assert process.returncode == 2
    assert "was lost" in line


def test_a_bad_address_is_bad_input(study):
    ran = CliRunner().invoke(main, ["run", str(study), "--scheduler", "nonsense://127.0.0.1"])
    assert ran.exit_code == 2
    assert "--scheduler: no Dask scheduler at" in ran.stderr
