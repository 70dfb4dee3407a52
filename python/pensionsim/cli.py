"""The `pensionsim` command: parse, call, print."""

import io
import sys
import tomllib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pensionsim.errors import InputError, unknown

if TYPE_CHECKING:
    from pensionsim.scenario import Scenario


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="pensionsim")
def main() -> None:
    """Tell what a pension plan is worth once risk is counted.

    To start: pensionsim example db_vs_dc > study.toml; pensionsim run study.toml
    """
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name from a file may not fit the console
        sys.stdout.reconfigure(errors="backslashreplace")


_file = click.argument("file", type=click.Path(path_type=Path))
_json = click.option("--json", "as_json", is_flag=True, help="Print the result alone, as JSON.")
_out = click.option(
    "--out",
    "outputs",
    multiple=True,
    type=click.Path(path_type=Path),
    help="Also write the result, as .html, .xlsx, .json, .csv or .parquet.",
)
_set = click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Override an input of the file."
)


@main.command()
@_file
@_json
@_out
@_set
def run(file: Path, as_json: bool, outputs: tuple[Path, ...], settings: tuple[str, ...]) -> None:
    """Run a scenario file."""
    from pensionsim.scenario import load

    with _reporting_faults():
        _run(load(file, dict(map(_setting, settings))), file, as_json, outputs)


@main.command()
@_file
@click.option("--member", metavar="ID", help="The member of the census.")
@click.option("--path", type=int, help="Show this simulated path, not expected values.")
@_json
@_out
@_set
def explain(
    file: Path,
    member: str | None,
    path: int | None,
    as_json: bool,
    outputs: tuple[Path, ...],
    settings: tuple[str, ...],
) -> None:
    """Project one member of a scenario year by year, under each of its plans."""
    from pensionsim.auditing import explaining
    from pensionsim.scenario import load

    with _reporting_faults():
        scenario = explaining(load(file, dict(map(_setting, settings))), member, path)
        _run(scenario, file, as_json, outputs)


def _run(scenario: "Scenario", file: Path, as_json: bool, outputs: tuple[Path, ...]) -> None:
    from rich.console import Console

    from pensionsim.progress import on_terminal
    from pensionsim.report.text import print_result
    from pensionsim.result import write_json
    from pensionsim.saving import check_output, save_result

    inputs = [file, *(file.parent / text for text in _texts(scenario.data))]
    for output in outputs:
        check_output(output, inputs)
    with on_terminal():
        result = scenario.run()
        written = [path for output in outputs for path in save_result(result, output, [file])]
    for path in written:
        click.echo(f"Wrote {path}", err=True)
    if as_json:
        write_json(result, sys.stdout)
    else:
        print_result(result, Console())


@main.command()
@_file
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="A key of a data file or a census, such as sheet=Actives or columns.salary=Pay.",
)
def inspect(file: Path, settings: tuple[str, ...]) -> None:
    """Show how a data file is read, or the census of a scenario file."""
    from rich.console import Console

    from pensionsim.inspection import inspect_file, print_section

    with _reporting_faults():
        for section in inspect_file(file, dict(map(_setting, settings))):
            print_section(section, Console(markup=False, emoji=False, highlight=False))


@main.command()
@_file
@click.option("--out", "output", type=click.Path(path_type=Path), help="By default FILE as .html.")
def report(file: Path, output: Path | None) -> None:
    """Write the report of a result that was saved as JSON."""
    from pensionsim.result import Result
    from pensionsim.saving import save_result

    with _reporting_faults():
        for path in save_result(Result.load(file), output or file.with_suffix(".html"), [file]):
            click.echo(f"Wrote {path}", err=True)


@main.command()
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """List the starter scenarios, or print one."""
    texts = {
        file.name.removesuffix(".toml"): file.read_text(encoding="utf-8")
        for file in (resources.files("pensionsim") / "examples").iterdir()
        if file.name.endswith(".toml")
    }
    if name is None:
        for each, text in sorted(texts.items()):
            click.echo(f"{each:<16}{text.splitlines()[0].removeprefix('# ')}")
        return
    with _reporting_faults():
        if name not in texts:
            raise InputError(unknown("example", name, sorted(texts)))
    click.echo(texts[name], nl=False)


def _setting(text: str) -> tuple[str, Any]:
    """Read KEY=VALUE, where the value is TOML or else a bare word."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set takes section.key=value, got {text!r}")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def _texts(data: object) -> list[str]:
    """List the texts of a scenario, among which are the paths of its data files."""
    if isinstance(data, dict):
        data = list(data.values())
    if isinstance(data, list):
        return [text for part in data for text in _texts(part)]
    return [data] if isinstance(data, str) else []


@contextmanager
def _reporting_faults() -> Iterator[None]:
    """Show warnings as plain lines, and end on bad input with one message and status 2."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
        try:
            yield
        except InputError as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(2)
