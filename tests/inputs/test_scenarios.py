"""Scenario files and the command line, as a user meets them."""

import json
import pickle

import pytest
from click.testing import CliRunner

import pensionsim as ps
from pensionsim.cli import main
from support import ROOT

EXAMPLES = ROOT / "python" / "pensionsim" / "examples"
MAIN_EXAMPLE = str(EXAMPLES / "db_vs_dc.toml")


def command(*words):
    return CliRunner().invoke(main, list(words))


def with_settings(*settings):
    return command("run", MAIN_EXAMPLE, "--json", *(f"--set={each}" for each in settings))


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.toml")))
def test_each_starter_runs_wherever_it_is_saved_and_its_inputs_repeat_it(name, tmp_path):
    assert name in command("example").stdout
    (tmp_path / "s.toml").write_text(command("example", name).stdout)
    saved = json.loads(command("run", str(tmp_path / "s.toml"), "--json").stdout)
    assert (saved["format"], saved["version"]) == (1, ps.__version__)
    assert ps.Scenario(saved["inputs"]).run().to_dict() == saved


def test_the_main_example_reads_well_at_eighty_columns():
    lines = command("run", MAIN_EXAMPLE).stdout.splitlines()
    text = " ".join(" ".join(lines).split())
    assert max(map(len, lines)) <= 80
    assert (
        "Under the moderate preference, db is better. Under the cautious preference, dc is" in text
    )
    assert "above 0.242 job moves a year" in text
    assert "8.00%" in text
    assert "nan" not in text.lower()


def test_set_takes_toml_or_a_bare_word():
    run = with_settings(
        "pay.drift=2.5%", "engine.method=exact", "career.job_moves={from_age=[[40, 0.1]]}"
    )
    inputs = json.loads(run.stdout)["inputs"]
    assert inputs["pay"]["drift"] == 0.025
    assert inputs["engine"]["method"] == "exact"
    assert inputs["career"]["job_moves"] == {"from_age": [[40, 0.1]]}


def test_no_root_is_an_answer():
    run = with_settings("plans.dc.contribution_rate=0.3")
    root = json.loads(run.stdout)["tables"]["indifference"][0]
    assert run.exit_code == 0
    assert (root["value"], root["note"]) == (None, "dc is better from 0 to 1")


def test_an_input_that_drops_out_names_the_winner():
    run = with_settings("plans.db.retained_on_move=1")
    root = json.loads(run.stdout)["tables"]["indifference"][0]
    assert (root["value"], root["better_above"]) == (None, "db")


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("pay.volatilty=0.1", "pay.volatilty: unknown key 'volatilty'; did you mean 'volatility'?"),
        ("caresr.job_moves=1", "did you mean 'career'?"),
        ("pay.drift=nan", "pay.drift: must be a number"),
        ("member.salary=inf", "member.salary: must be a number"),
        ("member.age=true", "member.age: must be a number"),
        ("rates.short_rate=5", 'below 1, got 5; if you mean 5%, write 0.05 or "5%"'),
        ("funds.equity.volatility=25", "funds.equity.volatility"),
        ("funds.equity.pay_correlation=1.2", "funds.equity.pay_correlation: must be a number"),
        ("engine.paths=1e15", "engine.paths: must be a whole number from 2 to 50,000,000"),
        ("engine.seed=-1", "engine.seed"),
        ("engine.sampling=halton", "engine.sampling: must be 'random' or 'sobol'"),
        ("plans.db.retained_on_move=0", "plans.db.retained_on_move"),
        ("plans.db.kind=final_salry", "did you mean 'final_salary'?"),
        ("plans.db.accrual_rate=0.01", "give accrual_rate or replacement_rate, not both"),
        ("plans.dc.invest={equty=1}", "invest: unknown fund 'equty'; did you mean 'equity'?"),
        (
            "plans.dc.contribution_rate={equivalent_to='db', employer_replacement_rate=0.3}",
            "employer_replacement_rate: must be at most",
        ),
        ("plans.m={kind='mix', between=['m', 'db'], share=0.5}", "cannot be a part of itself"),
        ("career.job_moves=-0.1", "career.job_moves"),
        ("career.job_moves={from_age=[[50, 1], [40, 1]]}", "job_moves.from_age: must increase"),
        ("member.retirement_age=30", "member.retirement_age: must be above age"),
        ("member=3", "member: must be a table"),
        ("funds.equity={volatility=0.2}", "funds.equity.drift: is required"),
        ("indifference.vary=pay.volatilty", "indifference.vary"),
        ("indifference.vary=plans.db.kind", "indifference.vary"),
        ("indifference.range=[-1, 1]", "indifference.range"),
        ("indifference.between=['db', 'cb']", "indifference.between: unknown plan 'cb'"),
        ("format=2", "format: this version reads format 1"),
        ("analysis=comapre", "did you mean 'compare'?"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_file_and_key(setting, message):
    run = with_settings(setting)
    assert (run.exit_code, run.stdout) == (2, "")
    assert run.stderr.count("\n") == 1
    assert MAIN_EXAMPLE in run.stderr
    assert message in run.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_scenario_saved_on_windows(encoding, tmp_path):
    text = (EXAMPLES / "db_vs_dc.toml").read_text().replace("\n", "\r\n")
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    assert ps.load(tmp_path / "s.toml").data == ps.load(MAIN_EXAMPLE).data


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot be read"),
        (b"a = ", "not valid TOML"),
        (b"\n# \xe9", "line 2 is not UTF-8"),
        (b"", "format"),
    ],
)
def test_an_unreadable_scenario(content, message, tmp_path):
    if content is not None:
        (tmp_path / "s.toml").write_bytes(content)
    with pytest.raises(ps.InputError, match=message):
        ps.load(tmp_path / "s.toml")


def test_inputs_are_immutable_values():
    plan = ps.DefinedContribution(
        contribution_rate="8%", invest={"equity": {"at_age": [[30, 1], [60, 0.3]]}}
    )
    copy = pickle.loads(pickle.dumps(plan))
    assert (copy, hash(copy)) == (plan, hash(plan))
    assert plan.replace(fee=0.01).fee == 0.01 != plan.fee
    with pytest.raises(ValueError, match="frozen"):
        plan.fee = 0.01
    with pytest.raises(TypeError, match="immutable"):
        plan.invest["bonds"] = 0.1
    with pytest.raises(ps.InputError, match="fee"):
        plan.replace(fee=1)
