"""What a client reads: the headlines, the notes, the subject and the assumptions."""

import html
import re
from dataclasses import replace
from importlib.resources import files

import pytest

import pensionsim as ps
from pensionsim.base.notes import Note
from pensionsim.report import inputs, preface
from pensionsim.report.charts import charts
from pensionsim.report.exhibits import key_figures
from pensionsim.report.notes import client_notes
from pensionsim.report.page import page


def lines(result):
    sections = inputs.assumptions(result)
    return {(each.title, name): words for each in sections for name, words in each.rows}


@pytest.mark.parametrize(
    ("name", "phrase"),
    [
        ("adequacy", "db needs an accrual of 1.30% a year (costing 13.9% of pay)"),
        ("adequacy", "balanced needs contributions of 15.23% of pay (14.41% ignoring risk)"),
        ("plan_change", "from 31.70% to 21.40% of final pay"),
        ("annuity", "2% a year, guaranteed for 5 years and with a spouse's pension of 50%"),
        ("bargain", "The employer alone would put 100% in cb."),
    ],
)
def test_a_headline_says_what_its_figures_are_of(starter, name, phrase):
    assert phrase in starter(name).conclusion


@pytest.mark.parametrize(
    ("note", "shown"),
    [
        (Note("It is worth 0.", "Set member.other_income to score it."), "It is worth 0."),
        ("Set aside, and in the table members: 1.", "Set aside, and in the full results: 1."),
        ("Use of these paths is set; check them.", None),
        ("Costs need [rates] to discount with.", "Costs need interest rates to discount with."),
        ("No hedge, since max_pay applies.", "No hedge, since cap on pay applies."),
        ("It is odd. It is in cash_balance; so is my_file.csv.", None),
    ],
)
def test_a_note_keeps_its_facts_and_loses_its_advice(starter, note, shown):
    result = starter("plan_change")
    result = replace(result, inputs={**result.inputs, "plans": {"cash_balance": {}}})
    notes = (note, Note("It is simulated.", topic="method"), Note("It is slow.", topic="running"))
    assert client_notes(replace(result, notes=notes)) == ([shown or note], ["It is simulated."])


def test_the_subject_gives_the_date_and_the_change(county):
    assert list(preface.subject(ps.load(county / "freeze.toml").run())) == [
        "A census of 240 members, valued at 30 June 2026.",
        "The change: db (final average, accrual rate 1.25%) is frozen, and future service is in "
        "dc (defined contribution, contribution rate 12%).",
    ]


def test_a_choice_of_retirement_is_explained(starter):
    result = starter("retirement")
    assert list(preface.subject(result)) == ["One member aged 45, who chooses when to retire."]
    assert re.search("The barrier is .* myopic rule", " ".join(preface.terms(result)))
    assert len(list(preface.surprises(result))) == 2


def test_assumptions_and_methods_are_in_a_readers_words(starter):
    text = html.unescape(page(starter("liability")))
    assert not re.search(">(standard|sponsor|completed|mandatory)<", text)
    assert re.search("For some figures, .*no sampling.*For other figures, .*at random", text)
    match = dict(inputs.section("plans", {"match": [[0.03, 1]]}, "dc").rows)
    assert match == {"Employer matches": ["100% of contributions in the band to 3%"]}


def test_swept_inputs_are_marked_as_varied():
    cases = [{"annuity.survivor.share": share, "rates.interest_rate": 0.03} for share in (0.2, 0.6)]
    result = ps.sweep(ps.load(files("pensionsim") / "examples" / "annuity.toml"), cases=cases)
    shown = lines(result)
    assert shown["Interest rates", "Interest rate (annual)"] == ["varied from case to case"]
    assert "share: varied from case to case" in shown["Pension in payment", "Spouse's pension"]
    assert "sweep.table" in result.notes[0]
    assert "each case's" not in html.unescape(page(result))


def test_the_report_section_is_kept_in_a_saved_result(county, tmp_path):
    changes = {"report.title": "A <b> & C", "report.currency": "EUR", "report.list_members": False}
    result = ps.load(county / "freeze.toml", changes).run(out=tmp_path / "r.json")
    saved = ps.Result.load(tmp_path / "r.json")
    text = page(saved)
    assert "<h1>A &lt;b&gt; &amp; C</h1>" in text
    assert "Amounts are in EUR" in text
    assert saved.plot("makeup").get_ylabel() == "Make-up payments (EUR)"
    assert not any(f">{each}<" in text for each in result.members.id)
    assert ps.Scenario(saved.inputs).run().inputs == result.inputs


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"report.titel": "A"}, "title"),
        ({"report.currency": 5}, "report.currency"),
        ({"report.list_members": "no"}, "report.list_members"),
        ({"sweep.grid": {"report.title": ["A", "B"]}}, "cannot be varied"),
    ],
)
def test_a_bad_report_section_is_refused(county, changes, message):
    with pytest.raises(ps.InputError, match=message):
        ps.load(county / "freeze.toml", changes)


@pytest.mark.parametrize(
    ("rate", "phrase"),
    [(0.099999, "from 100.0000% to 99.9990% of final pay"), (0.1 - 1e-9, "loses next to nothing")],
)
def test_a_tiny_loss_is_not_told_as_a_change_between_equal_figures(rate, phrase):
    result = ps.plan_change(
        {"old": ps.FinalSalary(accrual_rate=0.1), "new": ps.FinalSalary(accrual_rate=rate)},
        before="old",
        after="new",
        member=ps.Member(age=55, retirement_age=65, salary=50_000),
        assumptions=ps.Assumptions(
            pay={"growth": 0}, rates={"interest_rate": 0.03}, annuity={"factor": 10}
        ),
        preferences={"mean": ps.MeanVariance(variance_penalty=0, measure="replacement_ratio")},
    )
    assert phrase in result.conclusion


def test_assets_over_all_benefits_are_not_called_a_funded_ratio(starter):
    assert "Assets over the value of all benefits" in dict(key_figures(starter("liability")))


def test_a_chart_of_medians_says_so_without_its_caption(starter):
    titles = [chart.title for chart in charts(starter("lifetime")) if chart.name == "income"]
    assert titles[0] == "Median income for life"
