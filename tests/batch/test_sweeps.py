import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pandas.testing import assert_frame_equal

import pensionsim as ps
from pensionsim.base.progress import listening
from pensionsim.cli import main
from pensionsim.engines.simulation.projection import simulate
from pensionsim.inputs.census.reading import CensusReader

SAVER = """
format = 1
analysis = "compare"
member = { age = 55, retirement_age = 65, salary = 50000 }
pay = { growth = 0 }
funds.equity = { drift = 0.05, volatility = 0.2 }
plans.dc = { kind = "defined_contribution", timing = "year_end", invest = { equity = 1 } }
engine = { method = "simulation", paths = 2000, steps_per_year = 1 }

[sweep.grid]
plans.dc.contribution_rate = ["5%", 0.1]
funds.equity.drift = { from = 0.1, to = 0.3, count = 3 }
"""
RATE, DRIFT = "plans.dc.contribution_rate", "funds.equity.drift"


@pytest.fixture
def saver(tmp_path):
    (tmp_path / "saver.toml").write_text(SAVER)
    return ps.load(tmp_path / "saver.toml")


def test_a_grid_gives_every_combination_on_common_random_numbers(saver):
    result = saver.run()
    rows = result.sweep
    assert (result.analysis, list(result.tables)) == ("compare", ["sweep"])
    assert list(rows.columns[:4]) == ["case", RATE, DRIFT, "plan"]
    assert rows[RATE].tolist() == [0.05] * 3 + [0.1] * 3
    assert rows[DRIFT].tolist() == [0.1, 0.2, 0.3] * 2
    expected = 50_000 * rows[RATE] * np.expm1(10 * rows[DRIFT]) / np.expm1(rows[DRIFT])
    assert (abs(rows["mean"] - expected) < 4 * rows["mean_error"]).all()
    np.testing.assert_allclose(rows["mean"][3:], 2 * rows["mean"][:3], rtol=1e-13)
    assert (result.units[RATE], result.units["mean"]) == ("rate", "money")
    assert f"is from {rows['mean'].min():,.0f} to {rows['mean'].max():,.0f}." in result.conclusion


def test_a_plan_that_no_case_changes_is_simulated_once(saver, monkeypatch):
    calls = []

    def counting(study, names, measure):
        calls.extend(names)
        return simulate(study, names, measure)

    monkeypatch.setattr("pensionsim.engines.dispatch.one_member.simulate", counting)
    other = saver.data["plans"]["dc"] | {"contribution_rate": 0.07}
    rows = saver.with_inputs({"plans.other": other, "sweep.grid": {RATE: [0.05, 0.1]}}).run().sweep
    assert calls == ["dc", "other", "dc"]
    np.testing.assert_allclose(rows["mean"] / rows["mean"][0], [1, 1.4, 2, 1.4], rtol=1e-13)


def test_a_failed_case_is_a_row_and_the_result_saves_loads_and_repeats(saver, tmp_path):
    result = saver.with_inputs({"sweep.grid": {RATE: [8, 0.08, "most"]}}).run(
        out=tmp_path / "r.json"
    )
    assert result.summary == {"cases": 3, "failed": 2}
    assert result.sweep["mean"].isna().tolist() == [True, False, True]
    assert f"{RATE}: must be" in result.sweep["note"][0]
    loaded = ps.Result.load(tmp_path / "r.json")
    assert loaded.to_dict() == result.to_dict() == ps.Scenario(loaded.inputs).run().to_dict()


def test_python_objects_sweep_like_the_file_and_on_an_executor(saver):
    plan = ps.DefinedContribution(contribution_rate=0.3, timing="year_end", invest={"equity": 1})
    with ThreadPoolExecutor(2) as pool:
        result = ps.sweep(
            ps.compare,
            {RATE: [0.05, 0.1], DRIFT: np.array([0.1, 0.2, 0.3])},
            executor=pool,
            plans={"dc": plan},
            member=ps.Member(age=55, retirement_age=65, salary=50_000),
            assumptions=ps.Assumptions(pay=ps.Pay(growth=0), funds=saver.data["funds"]),
            engine=ps.Engine(**saver.data["engine"]),
        )
    assert_frame_equal(result.sweep, saver.run().sweep, check_exact=True)


def test_cases_come_from_rows_a_frame_or_a_file(saver, tmp_path):
    (tmp_path / "cases.csv").write_text(f"case;{RATE};{DRIFT}\nlean;5%;\nrich;10%;0,07\n")
    rows = [{"case": "lean", RATE: 0.05}, {"case": "rich", RATE: 0.1, DRIFT: 0.07}]
    listed, framed, read = (
        ps.sweep(saver, cases=c) for c in (rows, pd.DataFrame(rows), "cases.csv")
    )
    assert listed.sweep["case"].tolist() == ["lean", "rich"]
    assert listed.sweep[DRIFT].tolist() == [0.05, 0.07]
    assert_frame_equal(framed.sweep, listed.sweep)
    assert_frame_equal(read.sweep, listed.sweep)
    assert list(read.files) == [str(tmp_path / "cases.csv")]


def test_a_case_may_have_any_name_and_what_is_left_out_is_said(saver, tmp_path):
    rows = ["all in,0.2,", "Average,0.1,0.06", "as it is,,", "Source: the board"]
    (tmp_path / "cases.csv").write_text("\n".join([f"case,{RATE},{DRIFT}", *rows]))
    with pytest.warns(UserWarning, match="line 5 .'Source: the board'"):
        cases = ps.sweep(saver, cases="cases.csv").sweep
    assert cases["case"].tolist() == ["all in", "Average", "as it is"]


def test_a_name_within_a_key_does_not_set_the_unit(saver, tmp_path):
    (tmp_path / "cases.csv").write_text(f"{RATE},funds.pct60.drift\n0.1,0.04\n0.1,0.05\n")
    mixed = saver.with_inputs({"funds.pct60": {"drift": 0.03, "volatility": 0.1}})
    assert ps.sweep(mixed, cases="cases.csv").sweep["funds.pct60.drift"].tolist() == [0.04, 0.05]


def test_a_census_is_read_once(study, monkeypatch):
    readings, chunks = [], CensusReader.chunks
    monkeypatch.setattr(
        CensusReader, "chunks", lambda *a, **k: readings.append(1) or chunks(*a, **k)
    )
    rows = ps.sweep(ps.load(study), {RATE: [0.04, 0.08, 0.12]}).sweep
    assert len(readings) == 1
    assert rows["total_makeup"][1] == ps.load(study).run().summary["total_makeup"]


def test_a_swept_data_file_is_found_again_from_the_result(study, staff):
    staff[:10].to_csv(study.with_name("few.csv"), index=False)
    result = ps.sweep(ps.load(study), {"census.file": ["staff.csv", "few.csv"]})
    assert result.sweep["members"].tolist() == [300, 10]
    assert_frame_equal(ps.Scenario(result.inputs).run().sweep, result.sweep)


def test_a_stopped_sweep_resumes(saver, tmp_path):
    def stop(what, done, total):
        if done == 4:
            raise KeyboardInterrupt

    with listening(stop), pytest.raises(KeyboardInterrupt):
        saver.run(checkpoint=tmp_path / "kept")
    assert len(list((tmp_path / "kept").glob("case-*"))) == 4
    assert saver.run(checkpoint=tmp_path / "kept").to_dict() == saver.run().to_dict()


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({}, "sweep: needs a grid or cases"),
        ({RATE: [0.1]}, r"go under \[sweep.grid\]"),
        ({"grid": {RATE: []}}, "must be a list of values"),
        ({"grid": {RATE: 0.1}}, "must be a list of values"),
        ({"grid": {RATE: range(101), DRIFT: range(100)}}, "at most 10,000 cases, got 10,100"),
        ({"grid": {RATE: [0.1], "pay.grwth": [0, 1]}}, "did you mean 'growth'"),
        ({"grid": {"analysis": ["annuity"]}}, "sweep.analysis: cannot be varied"),
        ({"grid": {RATE: [0.1]}, "cases": [{RATE: 0.2}]}, "in both"),
        ({"grid": {RATE: [0.1]}, "table": "plan"}, "sweep.table: .* did you mean 'plans'"),
    ],
)
def test_refusals(saver, section, message):
    with pytest.raises(ps.InputError, match=message):
        saver.with_inputs({"sweep": section}).run()


def test_several_files_run_on_past_one_that_fails(annuity, study, tmp_path):
    files = [str(each) for each in (annuity, tmp_path / "absent.toml", study)]
    ran = CliRunner().invoke(main, ["run", *files, "--json", "--out", str(tmp_path / "r.json")])
    first, failure, last = json.loads(ran.stdout)
    assert ran.exit_code == 2
    assert "1 of 3 files failed" in ran.stderr
    assert "absent.toml: cannot be read" in failure["error"]
    assert first == json.loads((tmp_path / "r_annuity.json").read_text())
    assert last == json.loads((tmp_path / "r_study.json").read_text())
