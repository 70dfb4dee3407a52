"""Where a data file is, and how to read it."""

import numbers
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

from pensionsim.base.errors import InputError
from pensionsim.base.fields import Parser, Whole, by_name, check, section
from pensionsim.base.forms import accepts, one_or_list
from pensionsim.base.values import Named, Value, parts_of
from pensionsim.files.ranges import CellRange
from pensionsim.files.versions import edition

_folder: ContextVar[Path] = ContextVar("folder", default=Path())


def data_folder() -> Path:
    """Give the folder that relative paths are now taken from."""
    return _folder.get().absolute()


@contextmanager
def relative_to(folder: Path) -> Iterator[None]:
    """Take the relative paths of data files made inside this block from `folder`."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


@accepts(str)
def _existing_file(given: object) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"must be the path of a file, got {given!r}")
    path = Path(os.path.abspath(_folder.get() / given))  # noqa: PTH100 (links are kept)
    if not os.path.isfile(path):  # noqa: PTH113 (never raises, whatever the name)
        raise InputError(f"there is no file {path}")
    return path


def _wanted(given: object) -> object:
    values = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not values or not all(isinstance(each, str | numbers.Real | date) for each in values):
        raise InputError(f"must be a text, number or date, or a list of them, got {given!r}")
    return values if isinstance(given, list | tuple) else given


@accepts(str)
def _delimiter(given: object) -> str:
    if not isinstance(given, str) or len(given) != 1 or given not in ",;\t|:~^ ":
        raise InputError(f"must be a tab, a space or one of , ; | : ~ ^, got {given!r}")
    return given


@accepts(str)
def _encoding(given: Any) -> str:
    try:
        "".encode(given)
    except (LookupError, TypeError, ValueError):
        raise InputError(f'must name an encoding, such as "cp1250", got {given!r}') from None
    return str(given)


@accepts(*one_or_list(str), *one_or_list(int))
def _sheets(given: object) -> str | tuple[str, ...]:
    names = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not names or not all(type(name) is int or isinstance(name, str) for name in names):
        raise InputError(f"must be the name of a sheet, or a list of names, got {given!r}")
    return str(names[0]) if len(names) == 1 else tuple(map(str, names))


FilePath = Annotated[Path, check(_existing_file)]
RateUnit = Literal["fraction", "percent", "per_thousand", "basis_points", "per_hundred_thousand"]


class FileSettings(Value):
    """The keys that every data file takes, a census included; see `DataFile`."""

    sheet: Annotated[str | tuple[str, ...], check(_sheets)] | None = None
    cells: Annotated[str, check(lambda given: str(CellRange.of(given)))] | None = None
    where: Annotated[Mapping[str, Any], check(by_name(_wanted))] = Named()
    columns: Annotated[Mapping[str, str], check(by_name(str))] = Named()
    unit: RateUnit | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["day_first", "month_first"] | None = None
    delimiter: Annotated[str, check(_delimiter)] | None = None
    encoding: Annotated[str, check(_encoding)] | None = None


class DataFile(FileSettings):
    """A table in a file.

    Parameters
    ----------
    file : path
        In a scenario, relative to the scenario file.
    sheet : str or list of str, optional
        The sheet of a workbook; or two, for the sexes or for a grid's head counts and pay.
    cells : str, optional
        The range that holds the table and its headings, as "B4:H35". A text file's lines are rows.
    where : dict, optional
        Keep only the rows whose column has this value, or one of these values.
    columns : dict, optional
        The file's own name for each column that pensionsim needs, or its letter, as "column C".
    unit : {"fraction", "percent", "per_thousand", "basis_points", "per_hundred_thousand"}, optional
        How rates are written, where the file does not say.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers do not show it.
    date_order : {"day_first", "month_first"}, optional
        How to read 03/04/1980, where the other dates do not show it.
    delimiter : str, optional
        What separates the cells of a text file; a space stands for any run of blanks.
    encoding : str, optional
        Of a text file that is not Unicode; by default Windows-1252.
    """

    file: FilePath

    def fingerprint(self) -> str:
        """Give the SHA-256 of the version of the file that this input stands for."""
        return edition(self.file)


class HistoryFile(DataFile):
    """A file of past prices or returns, with the keys that `ReturnHistory` describes."""

    per_year: Annotated[int, check(Whole(1, 366))] | None = None
    dividends: Literal["yearly", "paid", "included"] | None = None


def data_file(cls: type[Value] = DataFile) -> Parser:
    """Accept a `cls`, a table of its keys, or just a path."""

    @accepts(str, cls)
    def parse(given: Any) -> Any:
        return section(cls)({"file": given} if isinstance(given, str | os.PathLike) else given)

    return parse


def fingerprints(inputs: object) -> dict[str, str]:
    """Give the SHA-256 of every file that `inputs` name, by path."""
    digests: dict[str, str] = {}
    for part in parts_of(inputs):
        if isinstance(part, DataFile) and part.file:
            digests[str(part.file)] = part.fingerprint()
        elif isinstance(part, Path) and str(part) not in digests:
            digests[str(part)] = edition(part)
    return digests
