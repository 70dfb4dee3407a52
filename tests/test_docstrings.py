"""Every public function has an example in its docstring, and every such example is true."""

import doctest
import importlib
import inspect

import pytest

import pension_core
import pensionsim as ps
from support import ROOT

WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(ROOT / folder).with_suffix("").parts).removesuffix(".__init__")
    for folder in ("python", "src")
    for path in (ROOT / folder).rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)


@pytest.mark.parametrize("package", [ps, pension_core], ids=lambda package: package.__name__)
def test_every_public_function_has_an_example(package):
    public = {name: getattr(package, name) for name in package.__all__}
    functions = {name: each for name, each in public.items() if inspect.isfunction(each)}
    assert functions
    assert [name for name, each in functions.items() if ">>> " not in each.__doc__] == []


def test_a_public_example_can_be_pasted_as_it_stands():
    texts = {name: getattr(ps, name).__doc__ for name in ps.__all__}
    examples = {name: text for name, text in texts.items() if ">>> " in text}
    assert [name for name, text in examples.items() if "import pensionsim as ps" not in text] == []


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_examples_give_what_they_show(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.NORMALIZE_WHITESPACE
    outcome = doctest.testmod(importlib.import_module(module), optionflags=flags, verbose=False)
    assert outcome.attempted
    assert not outcome.failed
