"""The manual's examples run, its links lead somewhere, and it names every key."""

import re

import pytest

import pensionsim as ps
from pensionsim.base.values import Value
from support import ROOT
from worked_examples import PAGES, agrees, refresh, run_page

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@each_page
def test_examples_run_and_print_what_is_shown(page, tmp_path):
    for example in run_page(page, tmp_path):
        if example.shown is not None and not agrees(example.shown, example.printed):
            assert example.shown == example.printed, "make docs-refresh rewrites it"
        assert example.chart or not example.image


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("at 65: 1,999 or 4.20%", True),
        ("at 65: 2,000 or 4.19%", True),
        ("at 65: 2,001 or 4.20%", False),
        ("at 65: 1,999 or 4.22%", False),
        ("at 65: 1,999 or 4.2%", False),
        ("at 65: -1,999 or 4.20%", False),
        ("at 66: 1,999 or 4.20%", False),
        ("at 65: 1,999 and 4.20%", False),
        ("at 65: 1,999 or 4.20% 1.0", False),
    ],
)
def test_only_a_last_digit_may_differ(printed, same):
    assert agrees("at 65: 1,999 or 4.20%", printed) == same


def test_a_page_is_refreshed(tmp_path):
    page = tmp_path / "page.md"
    text = (
        '```toml title="a.toml"\na = 1\nb = 2\n```\n\n'
        "```sh\ncat a.toml | tail -n 1\n```\n\n```text\n{}```\n\n"
        "```python\nimport matplotlib.pyplot as plt\nplt.plot([1, 2])\nprint(6 * 7)\n```\n\n"
        "```text\n{}```\n\n![A line](line.svg)\n"
    )
    page.write_text(text.format("", "41\n"))
    refresh(page)
    assert page.read_text() == text.format("b = 2\n", "42\n")
    assert "<svg" in (tmp_path / "line.svg").read_text()


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_page_is_in_the_site():
    listed = set(re.findall(r"[\w/-]+\.md", (ROOT / "mkdocs.yml").read_text()))
    pages = {page.relative_to(ROOT / "docs").as_posix() for page in (ROOT / "docs").rglob("*.md")}
    assert pages - listed == set()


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
