"""The manual's examples run, its links lead somewhere, and it names every key."""

import re
import shlex
import shutil
import tomllib

import pytest
from click.testing import CliRunner

import pensionsim as ps
from pensionsim.base.values import Value
from pensionsim.cli import main
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@each_page
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples" / "public_sector", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "toml" and "format" in (data := tomllib.loads(code)):
            assert ps.Scenario(data).run().conclusion
        elif language == "sh" and page.name in ("README.md", "tutorial.md"):
            for line in re.findall(r"^pensionsim (.*)", code, re.M):
                words, _, file = line.partition("#")[0].partition(">")
                run = CliRunner().invoke(main, shlex.split(words))
                assert run.exit_code == 0, run.output
                if file:
                    (tmp_path / file.strip()).write_text(run.stdout)


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_public_name_and_key_is_in_the_manual():
    words = set(re.findall(r"\w+", " ".join(page.read_text() for page in PAGES)))
    public = [getattr(ps, name) for name in ps.__all__]
    values = [each for each in public if isinstance(each, type) and issubclass(each, Value)]
    keys = {key for value in values for key in value.model_fields}
    assert {*ps.__all__, *keys} - words == set()


def test_the_public_sector_example():
    totals = (
        ps.load(ROOT / "examples" / "public_sector" / "tiers.toml", {"engine.paths": 500})
        .run()
        .totals
    )
    assert set(totals.plan) == {"db", "dc", "cash_balance"}
    counts = totals.groupby("preference")
    assert list(counts.best_for.sum() + counts.too_close.first()) == [60, 60]
    neutral, cautious = (totals[totals.preference == name] for name in ("neutral", "cautious"))
    assert (
        cautious.average_certainty_equivalent.to_numpy() < neutral.average_mean.to_numpy()
    ).all()
