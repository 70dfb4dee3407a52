import json
import multiprocessing
import signal
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pandas as pd
import pyarrow.parquet
import pytest
from click.testing import CliRunner
from pandas.testing import assert_frame_equal

import pensionsim as ps
from pensionsim.base.progress import listening
from pensionsim.cli import main
from pensionsim.framework import census_runs
from pensionsim.running import censuses

SIMULATED = {"engine": {"method": "simulation", "paths": 200}}


class Inline(Executor):
    def __init__(self, before=lambda count: None):
        self.count, self.before = 0, before

    def submit(self, work, chunk):
        self.before(self.count)
        self.count += 1
        future = Future()
        future.set_result(work(chunk))
        return future


def names(folder):
    return sorted(each.name for each in folder.iterdir())


def stopped(scenario, after, **settings):
    def stop(what, done, total):
        if done >= after:
            raise KeyboardInterrupt

    with listening(stop), pytest.raises(KeyboardInterrupt):
        scenario.run(**settings)


@pytest.mark.parametrize("changes", [{}, SIMULATED], ids=["exact", "simulated"])
def test_chunks_give_the_bits_of_the_whole(study, staff, monkeypatch, changes):
    staff.loc[[3, 40], "salary"] = -1
    staff[:60].to_csv(study.with_name("staff.csv"), index=False)
    scenario = ps.load(study, {"census.bad_rows": "set_aside", **changes})
    whole = scenario.run()
    monkeypatch.setattr(census_runs, "ROWS_READ", 25)
    monkeypatch.setattr(census_runs, "SIMULATED_CHUNK", 10)
    assert len(whole.rejected) == 2
    assert (
        scenario.with_inputs({"engine.threads": 3}).run().to_dict()["tables"]
        == whole.to_dict()["tables"]
    )


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("changes", [{}, SIMULATED], ids=["exact", "simulated"])
@pytest.mark.parametrize("analysis", ["plan_change", "liability"])
def test_the_order_of_a_census_changes_nothing(study, liability, staff, analysis, changes):
    scenario = (liability if analysis == "liability" else ps.load(study)).with_inputs(changes)

    def run(rows):
        rows.to_csv(study.with_name("staff.csv"), index=False)
        return scenario.run()

    one, other = run(staff[:12]), run(staff[:12].sample(frac=1, random_state=0))
    members = (each.members.set_index("id").sort_index() for each in (one, other))
    assert_frame_equal(*members, check_exact=True, check_categorical=False)
    assert_frame_equal(one.totals, other.totals, rtol=1e-12, atol=0)  # sums round by their order


def test_threads_and_processes_give_the_same_bits(study, liability):
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, spawn) as processes:
        for scenario in (ps.load(study), liability):
            expected = scenario.run().to_dict()
            assert scenario.run(executor=threads).to_dict() == expected
            assert scenario.run(executor=processes).to_dict() == expected


@pytest.mark.usefixtures("small_chunks")
def test_a_result_says_if_the_workers_targets_differed(study, monkeypatch):
    workers = Inline(
        lambda count: monkeypatch.setattr(censuses, "cpu_target", "ab"[count % 2].upper)
    )
    result = ps.load(study).run(executor=workers)
    assert result.cpu_target == "A, B"
    assert "CPU targets differed (A, B)" in result.notes[-1]


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_streamed_files_are_those_of_a_saved_result(study, tmp_path, monkeypatch, suffix):
    saved, streamed = tmp_path / "saved", tmp_path / "streamed"
    saved.mkdir()
    streamed.mkdir()
    ps.load(study).run().save(saved / f"r{suffix}")
    monkeypatch.setattr(census_runs, "ROWS_READ", 50)
    assert len(ps.load(study).run(out=streamed / f"r{suffix}").members) == 300
    assert names(streamed) == names(saved)
    read = pd.read_csv if suffix == ".csv" else pd.read_parquet
    for name in names(saved):
        assert_frame_equal(read(streamed / name), read(saved / name), check_exact=True)


@pytest.mark.usefixtures("small_chunks")
def test_a_long_table_is_only_in_its_file_and_the_other_outputs_say_so(study, monkeypatch):
    monkeypatch.setattr(censuses, "ROWS_ALSO_HELD", 120)
    outputs = [study.with_suffix(each) for each in (".json", ".parquet", ".xlsx")]
    with pytest.warns(UserWarning, match="lacks the members; see .*study.parquet"):
        result = ps.load(study).run(out=outputs)
    assert "members" not in result.tables
    assert "has 300 rows, and is only in" in ps.Result.load(outputs[0]).notes[-1]
    metadata = pyarrow.parquet.read_metadata(outputs[1])
    assert metadata.num_rows == 300
    assert json.loads(metadata.metadata[b"pensionsim"])["summary"] == result.summary


@pytest.mark.usefixtures("small_chunks")
def test_a_late_bad_row_leaves_the_old_output_and_nothing_else(study, staff, tmp_path):
    staff.loc[290, "age"] = 200
    staff.to_csv(tmp_path / "staff.csv", index=False)
    (tmp_path / "r.csv").write_text("old")
    with pytest.raises(ps.InputError, match="line 292"):
        ps.load(study).run(out=tmp_path / "r.csv")
    assert names(tmp_path) == ["r.csv", "staff.csv", "study.toml"]
    assert (tmp_path / "r.csv").read_text() == "old"
    with pytest.raises(ps.InputError, match="is an input"):
        ps.load(study).run(out=tmp_path / "staff.csv")


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("analysis", ["plan_change", "liability"])
def test_a_stopped_run_resumes_from_its_finished_chunks(study, liability, tmp_path, analysis):
    scenario = liability if analysis == "liability" else ps.load(study)
    settings = {"out": tmp_path / "r.parquet", "checkpoint": tmp_path / "kept"}
    stopped(scenario, 200, **settings)
    assert names(tmp_path) == ["kept", "staff.csv", "study.toml"]
    workers = Inline()
    assert scenario.run(executor=workers, **settings).to_dict() == scenario.run().to_dict()
    assert workers.count == 2
    assert len(pd.read_parquet(settings["out"])) == 300
    assert not settings["checkpoint"].exists()


@pytest.mark.usefixtures("small_chunks")
def test_a_checkpoint_refuses_changed_inputs(study, staff, tmp_path):
    kept = tmp_path / "kept"
    stopped(ps.load(study), 100, checkpoint=kept)
    with pytest.raises(ps.InputError, match=r"pay\.growth changed"):
        ps.load(study, {"pay.growth": 0.02}).run(checkpoint=kept)
    next(kept.glob("chunk-*")).write_text("torn")
    with pytest.raises(ps.InputError, match="is damaged"):
        ps.load(study, {"engine.threads": 1}).run(checkpoint=kept)
    staff[::-1].to_csv(tmp_path / "staff.csv", index=False)
    with pytest.raises(ps.InputError, match=r"staff\.csv changed"):
        ps.load(study).run(checkpoint=kept)
    with pytest.raises(ps.InputError, match="holds other files"):
        ps.load(study).run(checkpoint=tmp_path)
    with pytest.raises(ps.InputError, match=r"cannot tell whether census\.data has changed"):
        ps.load(study, {"census": ps.Census(staff, retirement_age=65)}).run(checkpoint=kept)


def test_a_simulated_liability_is_the_same_for_a_member_in_any_company(liability, staff):
    changes = {"pay.volatility": 0.05, "career.withdrawal": 0.05, **SIMULATED}
    staff = staff[:6].assign(age=[30, 66, 41.5, 50, 58, 64], service=8)
    together, alone = (
        liability.with_inputs({"census": ps.Census(rows, retirement_age=65), **changes}).run()
        for rows in (staff, staff[3:4])
    )
    assert alone.members["value_error"][0] > 0
    assert together.members.iloc[3].equals(alone.members.iloc[0])
    assert {"totals", "age_bands", "age_and_service"} < set(together.tables)


def test_the_page_of_one_member_names_the_member_and_keeps_the_currency(study, tmp_path):
    options = ["--member", "m1", "--set", "report.currency=EUR", "--out", str(tmp_path / "m.html")]
    assert CliRunner().invoke(main, ["explain", str(study), *options]).exit_code == 0
    page = (tmp_path / "m.html").read_text()
    assert "Member m1, year by year" in page
    assert "Amounts are in EUR" in page


def test_a_census_without_retirement_ages_names_its_key(study):
    study.write_text(study.read_text().replace("retirement_age = 65, ", ""))
    for command in (["run"], ["explain", "--member", "m1"]):
        ran = CliRunner().invoke(main, [*command, str(study)])
        assert "study.toml: census.retirement_age: is required" in ran.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_leaves_no_output(study, staff, tmp_path):
    pd.concat([staff] * 100).to_csv(tmp_path / "staff.csv", index=False)
    settings = ["--set", "engine.method=simulation", "--set", "engine.paths=100"]
    start = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    command = [sys.executable, "-c", f"{start}; from pensionsim.cli import main; main()"]
    command += ["run", study, *settings, "--out", tmp_path / "r.csv"]
    with subprocess.Popen(command) as process:
        while not list(tmp_path.glob(".r.csv.*/*")) and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    assert names(tmp_path) == ["staff.csv", "study.toml"]
