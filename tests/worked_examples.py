"""Run the examples on a page of the manual, as CONTRIBUTING.md describes them.

As a script, this rewrites the output and redraws the charts of the pages named, or of all.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import sys
import tempfile
import tomllib
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import matplotlib.pyplot as plt
from click.testing import CliRunner

import pensionsim as ps
from pensionsim.cli import main
from support import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r'^```(?P<language>python|sh|toml)(?: title="(?P<file>[^"]+)")?\n(?P<code>.*?)^```\n'
    r"(?:\s*^```text\n(?P<shown>.*?)^```\n)?"
    r"(?:\s*^!\[[^\]]*\]\((?P<image>[^)]+)\))?",
    re.M | re.S,
)
ROUNDED_NUMBER = re.compile(r"(\d+(?:[,.]\d+)+(?:e[-+]?\d+)?)")
WIDTH = 88


@dataclass
class Example:
    """What a block of code did, beside what the page says that it does."""

    block: re.Match
    printed: str
    chart: plt.Figure | None

    @property
    def shown(self):
        return self.block["shown"]

    @property
    def image(self):
        return self.block["image"] if self.block["language"] == "python" else None


def run_page(page, folder):
    """Run the blocks of a page in `folder`, and return an `Example` for each."""
    plt.switch_backend("agg")
    teaches = page.name == "tutorial.md" or page.parent.name == "jobs"
    if not teaches:
        shutil.copytree(ROOT / "examples" / "public_sector", folder, dirs_exist_ok=True)
    runs_commands = teaches or page.name == "README.md"
    names, examples = {"__name__": "example"}, []
    with contextlib.chdir(folder):
        for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
            language, code = block["language"], block["code"]
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                if language == "python":
                    exec(compile(code, str(page), "exec"), names)
                elif language == "sh" and (runs_commands or block["shown"] is not None):
                    for line in code.replace("\\\n", " ").splitlines():
                        print(run_line(line), end="")
                elif language == "toml" and block["file"]:
                    Path(block["file"]).write_text(code, encoding="utf-8")
                elif language == "toml" and "format" in (data := tomllib.loads(code)):
                    print(ps.Scenario(data).run().conclusion)
            text = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
            text = text.strip("\n") + "\n"
            examples.append(Example(block, text, plt.gcf() if plt.get_fignums() else None))
            plt.close("all")
    return examples


def run_line(line):
    """What a line of shell prints. It runs in this process, which saves a second each time."""
    text = ""
    for command in re.split(r" (?=[|>] )", line):
        match shlex.split(command.removeprefix("| "), comments=True):
            case ["pensionsim", *words]:
                run = CliRunner().invoke(main, words, env={"COLUMNS": str(WIDTH)})
                assert run.exit_code == 0, f"{line}\n{run.output}"
                text = run.stdout
            case ["cd", folder]:
                os.chdir(folder)
            case ["cat", file]:
                text = Path(file).read_text(encoding="utf-8")
            case ["head" | "tail" as end, "-n", count, *file]:
                text = Path(*file).read_text(encoding="utf-8") if file else text
                lines = text.splitlines(keepends=True)
                text = "".join(lines[: int(count)] if end == "head" else lines[-int(count) :])
            case [">", file]:
                Path(file).write_text(text, encoding="utf-8")
                text = ""
            case [] | ["make" | "pip", *_]:  # which set up what the tests are run in
                pass
            case _:
                raise AssertionError(f"the tests cannot run this line: {line}")
    return text


def agrees(shown, printed):
    """Whether two texts are the same, but for 1 in the last digit of rounded numbers."""
    left, right = ROUNDED_NUMBER.split(shown), ROUNDED_NUMBER.split(printed)
    return left[::2] == right[::2] and all(map(_within_last_digit, left[1::2], right[1::2]))


def _within_last_digit(shown, printed):
    if shown == printed or max(shown.count("."), printed.count(".")) > 1:
        return shown == printed
    left, right = (Decimal(text.replace(",", "")) for text in (shown, printed))
    place = left.as_tuple().exponent
    return place == right.as_tuple().exponent and abs(left - right) <= Decimal(10) ** place


def refresh(page):
    """Write a page's real output into it, and redraw its charts."""
    with tempfile.TemporaryDirectory() as folder:
        examples = run_page(page, folder)
    text = before = page.read_text(encoding="utf-8")
    for example in reversed(examples):
        if example.shown is not None and not agrees(example.shown, example.printed):
            start, end = example.block.span("shown")
            text = text[:start] + example.printed + text[end:]
        if example.image:
            assert example.chart, f"{page}: the block before {example.image} draws no chart"
            with plt.rc_context({"svg.hashsalt": "manual", "svg.fonttype": "none"}):
                example.chart.savefig(
                    page.parent / example.image,
                    bbox_inches="tight",
                    metadata={"Date": None, "Creator": None},
                )
    if text != before:
        page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for each in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(each)
