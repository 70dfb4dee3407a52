"""`pensionsim inspect`."""

import random

import pytest
from click.testing import CliRunner

from pensionsim.cli import file_columns, main
from pensionsim.cli.file_meanings import KINDS

FILES = {
    "census": ("Age,Salary\n30,5000\n", "As a census"),
    "mortality": ("Age,q\n65,0.5\n66,1\n", "2 rates, ages 65 to 66"),
    "improvement": ("Age,2020,2021\n65,0.01,0\n66,0,0\n", "years 2020 to 2021"),
    "bands": ("yos,salary_increase\n0,0.07\n1,0.05\n", "2 bands of service"),
    "curve": (",Main menu,Euro,Austria,Belgium,United Kingdom\n,1,0.03,0,0,0\n", "EIOPA"),
    "history": ("Year,Return\n2020,0.1\n2021,0.2\n", "2 returns"),
    "scenarios": ("0.1,0.2,0.3\n0.3,0.1,0.1\n", "2 paths of 3 periods"),
}


def inspect(*arguments):
    done = CliRunner().invoke(main, ["inspect", *map(str, arguments)], catch_exceptions=False)
    return done.exit_code, done.output


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_is_read_as_the_kind_that_it_is_or_is_named(saved, kind):
    text, words = FILES[kind]
    for named in ([], ["--as", kind]):
        status, output = inspect(saved(text), *named)
        assert (status, words in output) == (0, True)


def test_the_kind_that_is_named_wins(saved):
    path = saved("Age,Rate\n65,0.2\n66,0.1\n")
    assert "--as improvement and bands" in inspect(path)[1]
    assert "2 bands of age" in inspect(path, "--as", "bands")[1]
    status, output = inspect(path, "--as", "history")
    assert (status, "needs a column of returns" in output) == (2, True)


def test_every_file_of_a_scenario_is_shown_as_the_run_reads_it(saved, tmp_path):
    saved("Age,Salary\n30,5000\n", "staff")
    saved("Age,Salary\n30,7777\n", "more")
    saved("Age,Rate\n65,0.2\n66,0.1\n", "rates")
    (tmp_path / "study.toml").write_text(
        'format = 1\nanalysis = "liability"\n'
        'census = { file = "staff.csv", retirement_age = 65, also = ["more.csv"] }\n'
        'pay.growth = "rates.csv"\nmortality.table = "rates.csv"\nrates.interest_rate = 0\n'
        'plans.db = { kind = "final_salary", accrual_rate = 0.01 }\n'
    )
    status, output = inspect(tmp_path / "study.toml", "--set", "salary_per=month")
    assert status == 0
    for words in (
        "pay.growth: ",
        "2 bands of age",
        "mortality.table: ",
        "2 rates",
        "60,000",
        "7,777",
    ):
        assert words in output


def test_only_the_first_columns_of_a_wide_file_are_described(saved, monkeypatch):
    monkeypatch.setattr(file_columns, "_MOST_COLUMNS", 2)
    _, output = inspect(saved("first,second,third\na,b,c\n"), "--as", "table")
    assert ("second" in output, "third" in output, "3 columns" in output) == (True, False, True)


def test_no_jumble_of_cells_crashes(saved):
    rng = random.Random(0)
    cells = [*[""] * 6, "Age", "Date", "Rate", "Male", "Female", "Salary", "Price", "years", "1Y"]
    cells += ["2Y", "0-4", "5+", "1", "2", "65", "0.1", "2020", "2021", "2020-01-31", "#N/A", "x"]
    statuses = set()
    for _ in range(40):
        width = rng.randint(1, 4)
        rows = [",".join(rng.choices(cells, k=width)) for _ in range(rng.randint(1, 5))]
        statuses.add(inspect(saved("\n".join(rows)))[0])
    assert statuses == {0, 2}
