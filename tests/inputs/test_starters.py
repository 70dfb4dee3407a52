"""`pensionsim example --out` writes starters that work, and never costs a file."""

import pandas as pd
import pytest
from click.testing import CliRunner

import pensionsim as ps
from pensionsim.cli import main
from pensionsim.cli.starters import starters


def example(*words):
    return CliRunner().invoke(main, ["example", *map(str, words)])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_every_starter_loads_from_one_folder_and_from_standard_output(tmp_path):
    folder = tmp_path / "not yet" / "made"
    for name in starters():
        assert example(name, "--out", folder).exit_code == 0
        (tmp_path / "printed.toml").write_text(example(name).stdout, encoding="utf-8")
        written, printed = ps.load(folder / f"{name}.toml"), ps.load(tmp_path / "printed.toml")
        assert written.data.keys() == printed.data.keys()
        assert "data" not in written.data.get("census", {})


def test_a_starter_comes_with_its_own_files_alone(tmp_path):
    example("freeze", "--out", tmp_path)
    tables = {"staff.csv", "pay_scale.csv", "withdrawal.csv", "mortality.csv"}
    assert set(contents(tmp_path)) == {"freeze.toml", *tables}


def test_members_in_a_file_are_valued_as_those_in_the_scenario(tmp_path):
    example("valuation", "--out", tmp_path)
    (tmp_path / "printed.toml").write_text(example("valuation").stdout)
    assert len(pd.read_csv(tmp_path / "valuation_members.csv")) == 9
    written, printed = (ps.load(tmp_path / f"{n}.toml").run() for n in ("valuation", "printed"))
    assert written.summary == printed.summary


def test_a_changed_file_stops_all_writing(tmp_path):
    (tmp_path / "mortality.csv").write_text("mine")
    run = example("freeze", "--out", tmp_path)
    assert run.exit_code == 2
    assert "nothing was written" in run.stderr
    assert "mortality.csv" in run.stderr
    assert contents(tmp_path) == {"mortality.csv": b"mine"}


def test_writing_again_restores_only_what_is_missing(tmp_path):
    example("freeze", "--out", tmp_path)
    whole = contents(tmp_path)
    assert example("freeze", "--out", tmp_path).exit_code == 0
    (tmp_path / "staff.csv").unlink()
    assert example("freeze", "--out", tmp_path).stderr.count("Wrote") == 1
    assert contents(tmp_path) == whole


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        (["--out", "new"], "needs the name"),
        (["frieze", "--out", "new"], "freeze"),
        (["freeze", "--out", "file"], "takes a folder"),
        (["freeze", "--out", "file/under"], "cannot be written"),
    ],
)
def test_a_wrong_request_is_refused(words, problem, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_text("mine")
    run = example(*words)
    assert run.exit_code == 2
    assert problem in run.stderr
    assert contents(tmp_path) == {"file": b"mine"}
