"""Scenario files: TOML in, an analysis ready to run out."""

import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pensionsim.base.errors import InputError
from pensionsim.base.wording import printable
from pensionsim.files.source import relative_to
from pensionsim.files.writing.output import AnyPath
from pensionsim.framework.definition import Analysis, as_sections
from pensionsim.framework.result import Result
from pensionsim.running.cases import Cases
from pensionsim.running.runs import Finished, run_batch
from pensionsim.running.sections import MAX_DEPTH, TOO_DEEP, call_of, changed

MAX_BYTES = 2_000_000  # TOML of this size can take a gigabyte to read
# The TOML reader's time and memory grow with the square of the number of parts in a key.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY_PART}[ \t]*+){{{MAX_DEPTH}}}")


@dataclass(frozen=True)
class Scenario:
    """A checked scenario.

    Parameters
    ----------
    data : dict
        The sections of a scenario file, or the `inputs` of a result.
    path : path, optional
        The file that they came from. Data files are found from its folder.

    Examples
    --------
    >>> import pensionsim as ps
    >>> keys = {"rates": {"interest_rate": "5%"}, "annuity": {"years": 10, "ages": [65]}}
    >>> scenario = ps.Scenario({"format": 1, "analysis": "annuity", **keys})
    >>> scenario.with_inputs({"annuity.years": 2}).run().annuities.factor.round(3).tolist()
    [1.952]
    """

    data: Mapping[str, Any]
    path: Path | None = None

    def __post_init__(self) -> None:
        if self.path is not None:
            object.__setattr__(self, "path", Path(self.path))
        with self._in_file():
            (Cases.of if "sweep" in self.data else call_of)(self.data)

    def run(
        self,
        *,
        out: AnyPath | Iterable[AnyPath] = (),
        executor: Executor | None = None,
        checkpoint: AnyPath | None = None,
    ) -> Result:
        """Run the analysis, or its sweep.

        Parameters
        ----------
        out : path or list of paths, optional
            Where to save the result, as `Result.save` does. The members of a census go to a .csv
            or .parquet file as they are valued, and the result holds them too only if they fill
            at most 200,000 rows.
        executor : concurrent.futures.Executor or dask.distributed.Client, optional
            Where to value the chunks of a census or the cases of a sweep; by default on threads.
        checkpoint : path, optional
            A folder that keeps finished chunks or cases until the run ends. A run that was
            stopped resumes from it, unless its inputs have changed.
        """
        outputs = [out] if isinstance(out, str | os.PathLike) else out
        folder = None if checkpoint is None else Path(checkpoint)
        return run_scenario(self, list(map(Path, outputs)), executor, folder).result

    def with_inputs(self, changes: Mapping[str, Any]) -> "Scenario":
        """Return a copy with inputs set by dotted key, as in ``{"career.job_moves": 0.1}``."""
        with self._in_file():
            data = changed(self.data, changes)
        return Scenario(data, self.path)

    @contextmanager
    def _in_file(self) -> Iterator[None]:
        with _naming(self.path), relative_to(self.path.parent if self.path else Path()):
            yield


def run_scenario(
    scenario: Scenario, outputs: Sequence[Path], executor: Any, checkpoint: Path | None
) -> Finished:
    """Do what `Scenario.run` does, and list the files written as well."""
    spared = [scenario.path] if scenario.path else []
    with scenario._in_file():
        return run_batch(scenario.data, spared, outputs, executor, checkpoint)


def load(path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario file.

    Parameters
    ----------
    path : path
        A TOML file.
    changes : dict, optional
        Inputs to set by dotted key, as ``--set`` does.

    Examples
    --------
    >>> import pensionsim as ps
    >>> from pathlib import Path
    >>> _ = Path("ten_years.toml").write_text('''
    ...     format = 1
    ...     analysis = "annuity"
    ...     rates = { interest_rate = "5%" }
    ...     annuity = { years = 10, ages = [65] }
    ... ''')
    >>> scenario = ps.load("ten_years.toml", {"rates.interest_rate": 0})
    >>> scenario.run().annuities.factor.round(2).tolist()
    [10.0]
    """
    path = Path(path)
    with _naming(path):
        data = changed(_read_toml(path), changes or {})
    return Scenario(data, path)


def sweep(
    study: Scenario | Analysis,
    /,
    grid: Mapping[str, Any] | None = None,
    *,
    cases: Iterable[Mapping[str, Any]] | Any = None,
    table: str | None = None,
    executor: Executor | None = None,
    checkpoint: AnyPath | None = None,
    **inputs: Any,
) -> Result:
    """Run an analysis for many values of its inputs, all on the same random numbers.

    Parameters
    ----------
    study : Scenario or analysis
        A scenario, or a function such as `compare`, whose arguments then follow by keyword.
    grid : dict, optional
        The values of each input, by dotted key. Every combination is a case.
    cases : list of dict, DataFrame or path, optional
        A row for each case, with inputs by dotted key and perhaps a name under "case". With a
        grid as well, every row is run on the whole grid.
    table : str, optional
        The table of the analysis to gather, or "summary". By default its main figures.
    executor, checkpoint : optional
        As in `Scenario.run`.

    Returns
    -------
    Result
        With the table `sweep`: the case, its inputs, its figures and a note. A case that fails
        is one row, whose note says why.

    Examples
    --------
    >>> import pensionsim as ps
    >>> result = ps.sweep(
    ...     ps.annuity,
    ...     {"rates.interest_rate": [0, 0.05]},
    ...     ages=[65],
    ...     assumptions=ps.Assumptions(annuity=ps.Annuity(years=10)),
    ... )
    >>> result.sweep[["rates.interest_rate", "factor"]].round(2)
       rates.interest_rate  factor
    0                 0.00   10.00
    1                 0.05    8.11
    """
    given = {"grid": grid, "cases": cases, "table": table}
    section = {"sweep": {name: part for name, part in given.items() if part is not None}}
    if not isinstance(study, Scenario):
        if not callable(study) or not hasattr(study, "__wrapped__"):
            raise InputError(f"a sweep needs an analysis, or a Scenario from load(); got {study!r}")
        study = Scenario(as_sections(study, inputs) | section)
    elif inputs:
        raise InputError("is not for a scenario; use with_inputs", next(iter(inputs)))
    elif section["sweep"] or "sweep" not in study.data:
        study = study.with_inputs(section)
    return study.run(executor=executor, checkpoint=checkpoint)


@contextmanager
def _naming(path: Path | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(error.problem, error.key, path) from None


def parse_toml(text: str) -> dict[str, Any]:
    """Read TOML that is within the limits. Text that is not TOML raises a plain `ValueError`."""
    if _LONG_KEY.search(text):
        raise InputError(TOO_DEEP)
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    level: list[Any] = [data]
    for _ in range(MAX_DEPTH):
        parts = [p for each in level for p in (each.values() if isinstance(each, dict) else each)]
        if any(isinstance(part, int) and part.bit_length() > 1000 for part in parts):
            raise ValueError("a whole number is too long")
        level = [part for part in parts if isinstance(part, dict | list)]
    if level:
        raise InputError(TOO_DEEP)
    return data


def _read_toml(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".parquet"):
        raise InputError("is a data file, not a scenario; see it with pensionsim inspect")
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise InputError(f"a scenario file may have at most {MAX_BYTES:,} bytes")
        is_utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        return parse_toml(raw.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"is not valid TOML: {error}{_advice(raw, str(error))}") from None


def _advice(raw: bytes, fault: str) -> str:
    """Show the line at which TOML failed, with the usual remedy."""
    place = re.search(r"at line (\d+)", fault)
    line = b"".join(raw.split(b"\n")[int(place[1]) - 1 :][:1]) if place else b""
    text = printable(line.decode(errors="replace").strip(), 100)
    if re.search(r"""[\d.]\s*(%|/\s*\d+)\s*([],}#]|$)""", text):
        return f': {text}; put quotes round a percentage or a fraction, as in "4.5%"'
    return f": {text}" * bool(text)
