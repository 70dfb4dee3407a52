"""Scenario files: TOML in, an analysis ready to run out."""

import copy
import importlib
import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pensionsim.analyses.definition import Analysis, checked_inputs, own_keys, parameters
from pensionsim.assumptions import Assumptions
from pensionsim.errors import InputError, unknown
from pensionsim.files.source import relative_to
from pensionsim.result import FORMAT, Result

ANALYSES = (
    "compare",
    "adequacy",
    "plan_change",
    "bargain",
    "liability",
    "exit_option",
    "annuity",
    "explain",
)
MAX_BYTES = 10_000_000


@dataclass(frozen=True)
class Scenario:
    """A checked scenario.

    Parameters
    ----------
    data : dict
        The sections of a scenario file, or the `inputs` of a result.
    path : path, optional
        The file that they came from. Data files are found from its folder.
    """

    data: Mapping[str, Any]
    path: Path | None = None

    def __post_init__(self) -> None:
        with self._in_file():
            self._call()

    def run(self) -> Result:
        """Run the analysis."""
        with self._in_file():
            run, arguments = self._call()
            return run(**arguments)

    def with_inputs(self, changes: Mapping[str, Any]) -> "Scenario":
        """Return a copy with inputs set by dotted key, as in ``{"career.job_moves": 0.1}``."""
        with self._in_file():
            data = _changed(self.data, changes)
        return Scenario(data, self.path)

    @contextmanager
    def _in_file(self) -> Iterator[None]:
        with _naming(self.path), relative_to(self.path.parent if self.path else Path()):
            yield

    def _call(self) -> tuple[Analysis, dict[str, Any]]:
        sections = dict(self.data)
        _check_format(sections.pop("format", None))
        run = _analysis_named(sections.pop("analysis", None))
        return run, checked_inputs(run, _arguments(run, sections))


def load(path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario file.

    Parameters
    ----------
    path : path
        A TOML file.
    changes : dict, optional
        Inputs to set by dotted key, as ``--set`` does.
    """
    path = Path(path)
    with _naming(path):
        data = _changed(_read_toml(path), changes or {})
    return Scenario(data, path)


@contextmanager
def _naming(path: Path | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(error.problem, error.key, path) from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise InputError(f"a scenario file may have at most {MAX_BYTES:,} bytes")
        is_utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        return tomllib.loads(raw.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None
    except RecursionError:
        raise InputError("is nested too deeply") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"is not valid TOML: {error}") from None


def _changed(data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    changed = copy.deepcopy(dict(data))
    for key, value in changes.items():
        *parents, last = key.split(".")
        table = changed
        for name in parents:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"cannot be set, because {name} is not a table", key)
        table[last] = value
    return changed


def _check_format(given: object) -> None:
    if given is None:
        raise InputError(f"is required; start the file with format = {FORMAT}", "format")
    if isinstance(given, bool) or given != FORMAT:
        raise InputError(f"this version reads format {FORMAT}, got {given!r}", "format")


def _analysis_named(name: object) -> Analysis:
    if name is None:
        raise InputError(f"is required; choose from {', '.join(ANALYSES)}", "analysis")
    if name not in ANALYSES:
        raise InputError(unknown("analysis", name, ANALYSES), "analysis")
    run: Analysis = getattr(importlib.import_module(f"pensionsim.analyses.{name}"), str(name))
    return run


def _arguments(run: Analysis, sections: dict[str, Any]) -> dict[str, Any]:
    """Sort the sections of a file into the arguments of its analysis."""
    name, own = run.__name__, own_keys(run)
    keys = sections.pop(name, {})
    if not isinstance(keys, Mapping):
        raise InputError(f"must be a section, got {keys!r}", name)
    arguments = {key: value for key, value in keys.items() if key in own}
    others = {key: value for key, value in keys.items() if key not in own}
    if others and name in Assumptions.model_fields:  # [annuity] holds an assumption as well
        sections[name] = others
    elif others:
        raise InputError(unknown("key", next(iter(others)), own), name)

    taken = [each for each in parameters(run) if each not in (*own, "assumptions")]
    for section in sections:
        if section not in (*taken, *Assumptions.model_fields):
            known = [*taken, *Assumptions.model_fields, *([name] if own else [])]
            raise InputError(unknown(f"section for {name}", section, known))
    arguments |= {each: sections.pop(each) for each in taken if each in sections}
    return arguments | {"assumptions": sections}
