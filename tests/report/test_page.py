import base64
import hashlib
import html
import io
import os
import re
import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from rich.console import Console

import pensionsim as ps
from pensionsim.report.page import page
from pensionsim.report.text import print_result

NAMES = ["$a$ & $\\frac{$", "<script>alert(1)</script>", "_first", "long " * 60, "東京\x1b[2J"]
STARTERS = ["db_vs_dc", "adequacy", "plan_change", "bargain", "liability", "exit_option", "annuity"]


def words(text):
    return html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", text, flags=re.S))


def chart_texts(text):
    images = map(base64.b64decode, re.findall(r'base64,([^"]*)', text))
    return [each.strip() for svg in images for each in ElementTree.fromstring(svg).itertext()]


@pytest.fixture(scope="module")
def awkward(workforce, tmp_path_factory):
    file = tmp_path_factory.mktemp("private") / "staff.csv"
    return ps.plan_change(**workforce(80, NAMES, file), before="db", after="dc"), file


@pytest.mark.parametrize("name", STARTERS)
def test_a_starters_page_has_its_parts_in_order_and_in_words(starter, name):
    text = page(starter(name))
    headings = ["Charts", "Tables", "Assumptions", "Method", "Accuracy", "Data sources"]
    assert re.findall("<h2>(.*)</h2>", text) == headings
    assert starter(name).conclusion in words(text.partition("<h2>")[0])
    assert not re.search(r"\b(p05|p95|sd|nan|None)\b|_error", words(text))
    assert not re.search(r'(src|href)="(?!data:)|url\(|<script', text)


def test_a_saved_result_gives_the_same_page(awkward, tmp_path):
    result, _ = awkward
    result.save(tmp_path / "r.json")
    ps.Result.load(tmp_path / "r.json").save(tmp_path / "r.html")
    assert (tmp_path / "r.html").read_text(encoding="utf-8") == page(result)


def test_names_are_shown_as_typed_and_files_without_their_folder(awkward):
    result, file = awkward
    text = page(replace(result, notes=(f"Line 3 of {file} is odd.",)))
    assert "<script" not in text
    assert "\x1b" not in text
    assert all(name in words(text) for name in NAMES[:3])
    assert {NAMES[0], NAMES[2]} <= {*chart_texts(text)}
    assert file.parent.name not in text
    assert "Line 3 of staff.csv" in text
    assert hashlib.sha256(file.read_bytes()).hexdigest() in text
    assert "2.75% from age 50" in text


def test_a_large_census_gives_a_small_page_even_without_its_members(workforce):
    given = workforce(30_000, [f"site {n}" for n in range(500)])
    result = ps.plan_change(**given, before="db", after="dc")
    text = page(result)
    assert len(text) < 250_000
    assert f"{result.members.makeup.max():,.0f}" in text
    totals = {name: rows for name, rows in result.tables.items() if name != "members"}
    assert "By age" in replace(result, tables=totals)._repr_html_()


@pytest.mark.parametrize("name", STARTERS)
def test_empty_tables_leave_the_conclusion(starter, name):
    result = starter(name)
    empty = replace(result, tables={key: rows.iloc[:0] for key, rows in result.tables.items()})
    assert result.conclusion in words(page(empty))


def test_the_terminal_thins_a_long_table(starter):
    result, out = starter("exit_option"), io.StringIO()
    print_result(result, Console(file=out, width=80))
    lines = out.getvalue().splitlines()
    at_ten = result.survival.set_index("years").probability[10]
    assert any(line.split()[:2] == ["10", f"{at_ten:.2%}"] for line in lines)
    assert len(lines) < 70


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_chromium_draws_every_chart_within_a_phones_width(awkward, tmp_path):
    awkward[0].save(tmp_path / "r.html")
    (tmp_path / "frame.html").write_text("""
        <iframe src="r.html" width="360" onload="
          const page = this.contentDocument, root = page.documentElement;
          const drawn = [...page.images].filter(image => image.naturalWidth).length;
          document.body.textContent = `charts ${drawn}, over ${root.scrollWidth - root.clientWidth}`
        "></iframe>""")
    options = ["--headless", "--no-sandbox", "--disable-background-networking", "--dump-dom"]
    options += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
    command = ["chromium", *options, (tmp_path / "frame.html").as_uri()]
    env = os.environ | {"LD_PRELOAD": ""}  # Chromium hangs under the address sanitizer
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True, env=env)
    assert f"charts {len(awkward[0].charts)}, over 0" in done.stdout
