"""A run uses one version of each data file, records that one, and passes on its notes."""

import hashlib
import pickle
from concurrent.futures import Executor, Future
from contextvars import Context

import pandas as pd
import pytest

import pensionsim as ps
from pensionsim.base.progress import listening
from pensionsim.files import versions
from pensionsim.framework import census_runs

OLD, NEW = "Service,Rate,Other\n0+,0.1,0\n", "Service,Rate,Other\n0+,0.25,0\n"


class Elsewhere(Executor):
    """Works like another process, after someone has saved the table again."""

    def __init__(self, path):
        self.path = path

    def submit(self, *task):
        self.path.write_text(NEW)
        future = Future()
        future.set_result(Context().run(*pickle.loads(pickle.dumps(task))))
        return future


@pytest.fixture
def study(saved, monkeypatch):
    monkeypatch.setattr(census_runs, "ROWS_READ", 2)
    staff = pd.DataFrame({"age": [63] * 6, "service": 1, "salary": 1000}).to_csv(index=False)
    return {
        "format": 1,
        "analysis": "liability",
        "census": {"file": saved(staff, "staff"), "retirement_age": 65},
        "pay": {"growth": saved(OLD)},
        "rates": {"interest_rate": 0},
        "annuity": {"factor": 1},
        "plans": {"db": {"kind": "final_salary", "accrual_rate": 0.1}},
        "engine": {"threads": 1},
    }


def assert_is_of_the_old_table(result, path):
    assert path.read_text() == NEW
    assert result.files[str(path)] == hashlib.sha256(OLD.encode()).hexdigest()
    assert any("from 'Rate', and not 'Other'" in note for note in result.notes)


@pytest.mark.parametrize("on_workers", [False, True])
def test_a_table_that_is_saved_during_a_run_is_not_read_again(study, on_workers):
    path, expected = study["pay"]["growth"], ps.Scenario(study).run()
    with listening(lambda *_: path.write_text(NEW)):
        result = ps.Scenario(study).run(executor=Elsewhere(path) if on_workers else None)
    assert result.members.equals(expected.members)
    assert_is_of_the_old_table(result, path)
    assert ps.Scenario(study).run().summary["value"] > expected.summary["value"]


def test_the_cases_of_a_sweep_share_one_version(study):
    path, expected = study["pay"]["growth"], ps.Scenario(study).run().summary["value"]
    result = ps.sweep(ps.Scenario(study), {"engine.seed": [1, 2]}, executor=Elsewhere(path))
    assert result.sweep["value"].tolist() == [expected] * 2
    assert_is_of_the_old_table(result, path)


@pytest.mark.parametrize("limit", ["MAX_HELD", "MAX_SENT"])
def test_a_run_stops_if_a_file_too_large_to_keep_changes(saved, monkeypatch, limit):
    monkeypatch.setattr(versions, limit, 5)
    path = saved(OLD)

    @versions.one_version()
    def run():
        versions.edition(path)
        Elsewhere(path).submit(versions.carrying_versions(contents), path)

    with pytest.raises(ps.InputError, match="changed during the run"):
        run()


@pytest.mark.parametrize("most_held", [5, versions.MAX_HELD])
def test_a_census_that_is_hashed_beside_the_work_has_the_same_record(study, monkeypatch, most_held):
    expected, path = ps.Scenario(study).run(), study["census"]["file"]
    monkeypatch.setattr(versions, "_BLOCK", 16)
    monkeypatch.setattr(versions, "MAX_HELD", most_held)
    result = ps.Scenario(study | {"engine": {"threads": 2}}).run()
    assert list(result.files.items()) == list(expected.files.items())
    assert result.files[str(path)] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert result.members.equals(expected.members)


def contents(path):
    with versions.opened(path) as file:
        return file.read()


def test_a_curve_records_the_version_that_it_was_made_from(saved):
    path = saved(text := "years,rate,other\n1,3%,0\n")
    rates = {"curve": {"file": path, "quotes": "zero", "compounding": "annual"}}
    assumptions = ps.Assumptions(rates=rates, annuity={"years": 1, "timing": "arrears"})
    path.write_text("years,rate\n1,9%\n")
    result = ps.annuity(assumptions=assumptions, ages=[65])
    assert result.annuities["factor"][0] == pytest.approx(1 / 1.03)
    assert result.files[str(path)] == hashlib.sha256(text.encode()).hexdigest()
    assert any("not 'other'" in note for note in result.notes)
