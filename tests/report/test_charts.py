from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import pensionsim as ps

MAIN = files("pensionsim") / "examples" / "db_vs_dc.toml"


def axes():
    return Figure().add_subplot()


def test_the_main_chart_draws_the_curves_and_the_tie_on_the_callers_axes(starter):
    result, ax = starter("db_vs_dc"), axes()
    assert result.plot(ax=ax, preference="cautious") is ax
    drawn = {line.get_label(): line for line in ax.lines}
    rows = result.indifference_curve.query("preference == 'cautious' and plan == 'db'")
    assert_allclose(drawn["db"].get_xydata(), rows[["value", "certainty_equivalent"]])
    (tie,) = (line for line in ax.lines if line.get_marker() == "o")
    assert_allclose(tie.get_xdata(), result.indifference.query("preference == 'cautious'").value)
    assert (ax.get_xlabel(), "currency units" in ax.get_ylabel()) == ("Job moves a year", True)


def test_an_unknown_chart_or_preference_is_refused_with_the_choices(starter):
    with pytest.raises(ps.InputError, match="distribution"):
        starter("db_vs_dc").plot("pie")
    with pytest.raises(ps.InputError, match="cautious"):
        starter("db_vs_dc").plot(preference="bold")
    with pytest.raises(ps.InputError, match="nothing to draw"):
        replace(starter("db_vs_dc"), tables={}).plot()


def test_simulated_scores_have_whiskers_of_two_errors():
    changes = {"engine.method": "simulation", "engine.paths": 500, "indifference": None}
    result = ps.load(MAIN, changes | {"preferences.cautious.risk_aversion": 1}).run()
    whiskers = result.plot("scores", ax=axes()).collections[0].get_segments()
    errors = result.scores.query("plan == 'db'").certainty_equivalent_error
    assert_allclose([np.ptp(each[:, 0]) for each in whiskers], 4 * errors)
    assert "fan" in result.charts


def test_each_census_analysis_has_charts_that_add_up(workforce):
    given = workforce(60, ["North", "South"])
    change = ps.plan_change(**given, before="db", after="dc")
    winners, losers = change.plot(ax=axes()).containers
    assert [sum(winners.datavalues), sum(losers.datavalues)] == [
        change.summary[name] for name in ("winners", "losers")
    ]
    liability = ps.liability(**given)
    total = sum(liability.plot(ax=axes()).containers[0].datavalues)
    assert_allclose(total, liability.summary["value"])
    for result in (ps.compare(**given), ps.adequacy(**given, target=0.3)):
        assert all(result.plot(name, ax=axes()).has_data() for name in result.charts)
        assert len(result.charts) > 1


def test_a_sweep_is_lines_over_one_input_and_a_map_over_two():
    path = files("pensionsim") / "examples" / "annuity.toml"
    grid = {"rates.interest_rate": [0.02, 0.03, 0.04, 0.05, 0.06]}
    result = ps.load(
        path, {"annuity.ages": [65], "annuity.sex": "male", "sweep": {"grid": grid}}
    ).run()
    assert_allclose(result.plot(ax=axes()).lines[0].get_ydata(), result.sweep.factor)
    grid["annuity.indexation"] = [0, 0.01, 0.02, 0.03]
    result = ps.load(
        path, {"annuity.ages": [65], "annuity.sex": "male", "sweep": {"grid": grid}}
    ).run()
    cells = result.plot(ax=axes()).collections[0].get_array()
    assert_allclose(cells.T.ravel(), result.sweep.factor)


def test_accruals_and_contributions_never_share_an_axis(starter):
    result = starter("adequacy")
    plans = {
        name: [each.get_text() for each in result.plot(name, ax=axes()).get_yticklabels()]
        for name in ("accrual_rates", "rates", "costs")
    }
    accounts = ["balanced", "all_equity"]
    assert plans == {"accrual_rates": ["db"], "rates": accounts, "costs": ["db", *accounts]}
    curves = result.plot("rate_curve", ax=axes()).lines[:-1]
    assert [line.get_label() for line in curves] == accounts
    assert all((np.diff(line.get_ydata()) > 0).all() for line in curves)


def test_survival_is_drawn_only_while_it_can_be_seen(starter):
    assert 105 < starter("annuity").plot("survival", ax=axes()).dataLim.xmax < 125


def test_no_change_on_a_map_is_darker_than_an_empty_cell(workforce):
    change = ps.plan_change(**workforce(60, ["North"]), before="db", after="dc")
    (cells,) = change.plot("age_and_service", ax=axes()).collections
    assert max(cells.to_rgba(0.0)[:3]) < 0.85


def test_the_script_writes_a_papers_figures(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    import paper_figures

    paper_figures.main(tmp_path, "liability")
    assert (tmp_path / "liability_01.png").read_bytes().startswith(b"\x89PNG")
