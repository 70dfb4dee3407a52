"""A comparison that works out only some tables gives the same figures in them."""

import tomllib
from importlib.resources import files

import pytest

import pensionsim as ps


def starter(name, **sections):
    data = tomllib.loads((files("pensionsim") / "examples" / f"{name}.toml").read_text())
    return data | {"engine": {"paths": 500}} | sections


@pytest.mark.filterwarnings("ignore::pensionsim.AccuracyWarning")
@pytest.mark.parametrize("name", ["db_vs_dc", "lifetime"])
def test_each_table_alone_is_as_in_the_whole_result(name, tmp_path):
    searches = ("indifference", "best_mix", "best_glide_path")
    data = {key: part for key, part in starter(name).items() if key not in searches}
    whole = ps.Scenario(data).run()
    assert len(whole.tables) > 3
    for table, rows in whole.tables.items():
        part = ps.Scenario(data | {"compare": data.get("compare", {}) | {"tables": table}}).run()
        assert list(part.tables) == [table]
        assert part.tables[table].equals(rows), table
        assert "Only some of the comparison's tables" in " ".join(part.notes)
        (page,) = part.save(tmp_path / f"{table}.html")
        assert part.conclusion[:20] in page.read_text().replace("&#39;", "'")


def test_a_search_gives_its_tables_and_a_table_that_does_not_exist_is_named():
    whole = ps.Scenario(starter("db_vs_dc")).run()
    part = ps.Scenario(starter("db_vs_dc", compare={"tables": ["indifference", "income"]})).run()
    assert {"indifference", "indifference_curve"} <= part.tables.keys()
    assert "plans" not in part.tables
    assert part.indifference.equals(whole.indifference)
    assert "These inputs give no table of income." in part.notes
    assert "indifference" in part.charts


@pytest.mark.parametrize(
    ("tables", "problem"),
    [(["score"], "'scores'"), ([], "one or more"), (["glide_path"], r"needs \[best_glide_path\]")],
)
def test_a_choice_that_cannot_be_met_is_refused(tables, problem):
    with pytest.raises(ps.InputError, match=problem) as caught:
        ps.Scenario(starter("db_vs_dc", compare={"tables": tables})).run()
    assert caught.value.key == "compare.tables"


def test_a_census_has_no_choice_of_tables():
    data = starter("db_vs_dc", compare={"tables": ["scores"]})
    for key in ("member", "indifference", "best_mix"):
        data.pop(key, None)
    with pytest.raises(ps.InputError, match="not for a census"):
        ps.Scenario(data | {"census": {"data": [{"age": 40, "salary": 1000}]}}).run()
