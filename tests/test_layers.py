"""Imports point down the layers that docs/architecture.md lists."""

import ast
import graphlib
import re
from collections import Counter

import pytest

from support import ROOT

PACKAGE = ROOT / "python" / "pensionsim"


def layers(heading):
    """Give the height of each name in the table under a heading; 0 is the top."""
    section = (ROOT / "docs" / "architecture.md").read_text().partition(heading)[2]
    rows = re.search(r"(^\|.*\n)+", section, re.M)[0].splitlines()[2:]
    names = [name for row in rows for name in re.findall(r"`(\w+)/?`", row.split("|")[1])]
    return {name: height for height, name in enumerate(names)}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert not node.level
            yield from (f"{node.module}.{each.name}" for each in node.names)
        elif isinstance(node, ast.Import):
            yield from (each.name for each in node.names)


def module_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)


IMPORTS = {module_of(path): set(imports(path)) for path in PACKAGE.rglob("*.py")}


@pytest.mark.parametrize(
    ("package", "heading"),
    [
        ("pensionsim.", "## Layers"),
        ("pensionsim.engines.", "### Inside `engines/`"),
        ("pensionsim.model.", "### Inside `model/`"),
    ],
)
def test_imports_point_down(package, heading):
    def part(name):
        return name.removeprefix(package).partition(".")[0] if name.startswith(package) else "__"

    heights = layers(heading)
    assert set(heights) == {name for name in map(part, IMPORTS) if not name.startswith("__")}
    pairs = {(part(module), part(name)) for module, names in IMPORTS.items() for name in names}
    known = {pair for pair in pairs if set(pair) <= set(heights)}
    assert {(high, low) for high, low in known if heights[high] > heights[low]} == set()


def test_no_modules_import_each_other():
    def owner(name):
        parent = name.rpartition(".")[0]
        return next((m for m in (name, parent, f"{parent}.__init__") if m in IMPORTS), None)

    graph = {module: set(filter(None, map(owner, names))) for module, names in IMPORTS.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(IMPORTS)


def test_no_class_name_is_used_twice():
    sources = [*PACKAGE.rglob("*.py"), *(ROOT / "src").rglob("*.pyx")]
    pattern = re.compile(r"^ *(?:cdef )?class _?(\w+)[(:]", re.M)
    counts = Counter(name for path in sources for name in pattern.findall(path.read_text()))
    assert [name for name, count in counts.items() if count > 1] == []


def test_only_the_model_and_the_engines_call_the_core():
    callers = [m for m, names in IMPORTS.items() if any("pension_core" in name for name in names)]
    assert {module.split(".")[1] for module in callers} == {"engines", "model"}


def test_the_core_knows_nothing_of_pensionsim():
    for path in (ROOT / "src").rglob("*.p[yx]*"):
        if path.suffix != ".pyc":
            assert not re.search(r"(from|import) pensionsim", path.read_text()), path
