"""The JSON Schema lets every good scenario through, and stops what an editor should."""

import json
import tomllib

import pytest
from click.testing import CliRunner
from jsonschema import Draft7Validator

import pensionsim as ps
from pensionsim.cli import main
from pensionsim.cli.starters import starters
from pensionsim.running.sections import ANALYSES, changed
from support import ROOT, shared


@pytest.fixture(scope="module")
def schema():
    return json.loads(CliRunner().invoke(main, ["schema"]).stdout)


def faults(schema, data):
    as_an_editor_reads_it = json.loads(json.dumps(data, default=str))
    errors = Draft7Validator(schema).iter_errors(as_an_editor_reads_it)
    return [f"{error.json_path}: {error.message[:200]}" for error in errors]


def refused(schema, texts):
    assert texts
    found = {name: faults(schema, tomllib.loads(text)) for name, text in texts.items()}
    return {name: each for name, each in found.items() if each}


def starter(name, changes):
    return changed(tomllib.loads(starters()[name].standing_alone()), changes)


def parts(schema):
    yield schema
    for part in schema.values() if isinstance(schema, dict) else schema:
        if isinstance(part, dict | list):
            yield from parts(part)


def test_the_schema_is_valid_and_whole(schema):
    Draft7Validator.check_schema(schema)
    named = {part["$ref"].rpartition("/")[2] for part in parts(schema) if "$ref" in part}
    assert named <= schema["definitions"].keys()
    assert [each["const"] for each in schema["properties"]["analysis"]["anyOf"]] == list(ANALYSES)


def test_starters_and_released_scenarios_pass(schema):
    released = {path: path.read_text() for path in (ROOT / "tests/released").glob("*/*.toml")}
    assert refused(schema, {name: each.text for name, each in starters().items()} | released) == {}


def test_the_inputs_that_a_result_records_pass(schema):
    for path in (ROOT / "tests/released").glob("*/*.json"):
        assert faults(schema, ps.Result.load(path).inputs) == [], path


def test_good_acceptance_scenarios_pass(schema):
    texts = {path: path.read_text() for path in shared("scenarios").rglob("*.toml")}
    good = {path: text for path, text in texts.items() if "# expect refusal" not in text}
    assert refused(schema, good) == {}


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("db_vs_dc", "format", 2),
        ("db_vs_dc", "analysis", "compair"),
        ("db_vs_dc", "membr.age", 40),
        ("db_vs_dc", "member.salry", 1),
        ("db_vs_dc", "member.age", 131),
        ("db_vs_dc", "member.age", "forty"),
        ("db_vs_dc", "member.age", True),
        ("db_vs_dc", "engine.paths", 2.5),
        ("db_vs_dc", "engine.sampling", "halton"),
        ("db_vs_dc", "plans.db.kind", "final"),
        ("db_vs_dc", "plans.db.kind", "defined_contribution"),
        ("db_vs_dc", "plans.dc.contribution_rate", 8),
        ("db_vs_dc", "plans.dc.contribution_rate", "eight"),
        ("db_vs_dc", "plans.dc.invest.equity", 60),
        ("db_vs_dc", "plans.new", {"contribution_rate": 0.1}),
        ("db_vs_dc", "plans.new", {"kind": "final_average", "accrual_rate": 0.01}),
        ("db_vs_dc", "pay.drift", 1),
        ("db_vs_dc", "career.job_moves", {"from_ages": [[40, 0.3]]}),
        ("db_vs_dc", "career.job_moves", {"from_age": [[40, 0.3, 1]]}),
        ("db_vs_dc", "preferences.cautious.risk_aversion", -1),
        ("db_vs_dc", "funding.years", 10),
        ("db_vs_dc", "report.titel", "A"),
        ("db_vs_dc", "sweep.grids", {}),
        ("annuity", "annuity.ages", [65, 200]),
        ("annuity", "annuity.payments_per_year", 0),
        ("valuation", "valuation.method", "aggregate"),
        ("valuation", "career.retirement.reduced", 4),
        ("valuation", "career.withdrawal", {"male": 0.1, "femal": 0.1}),
        ("valuation", "plans.old.eligibility", [{"age": 65, "servce": 5}]),
        ("freeze", "census.sheets", "Actives"),
        ("freeze", "mortality.table", {"file": "q.csv", "unit": "percents"}),
        ("freeze", "plan_change.transitions.a.past_service", "linkd"),
        ("funding", "funding.years", 0),
        ("funding", "funding.policies.a.amortization_yeers", 10),
    ],
)
def test_what_the_product_refuses_is_flagged(schema, name, key, value):
    data = starter(name, {key: value})
    assert faults(schema, data)
    with pytest.raises(ps.InputError):
        ps.Scenario(data)


def test_a_sweep_may_supply_a_required_key(schema):
    data = starter("db_vs_dc", {})
    del data["member"]["age"]
    assert faults(schema, data)
    data["sweep"] = {"grid": {"member.age": [30, 40]}}
    assert ps.Scenario(data)
    assert faults(schema, data) == []


def test_a_key_has_its_range_default_and_meaning(schema):
    seed = schema["definitions"]["Engine"]["properties"]["seed"]
    assert (seed["type"], seed["minimum"], seed["default"]) == ("integer", 0, 0)
    age = schema["definitions"]["Member"]["properties"]["retirement_age"]
    assert age["description"] in " ".join(ps.Member.__doc__.split())
