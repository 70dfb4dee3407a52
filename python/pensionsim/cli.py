"""The `pensionsim` command: parse, call, print."""

import io
import sys
import tomllib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Any

import click

from pensionsim.errors import InputError, unknown


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="pensionsim")
def main() -> None:
    """Tell what a pension plan is worth once risk is counted.

    To start: pensionsim example db_vs_dc > study.toml; pensionsim run study.toml
    """
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name from a file may not fit the console
        sys.stdout.reconfigure(errors="backslashreplace")


@main.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the result alone, as JSON.")
@click.option(
    "--out",
    "outputs",
    multiple=True,
    type=click.Path(path_type=Path),
    help="Also write the result, as .xlsx, .json, .csv or .parquet.",
)
@click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Override an input of the file."
)
def run(file: Path, as_json: bool, outputs: tuple[Path, ...], settings: tuple[str, ...]) -> None:
    """Run a scenario file."""
    from rich.console import Console

    from pensionsim.progress import on_terminal
    from pensionsim.report.text import print_result
    from pensionsim.result import write_json
    from pensionsim.saving import check_output, save_result
    from pensionsim.scenario import load

    with _reporting_faults():
        scenario = load(file, dict(map(_setting, settings)))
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
@click.argument("file", type=click.Path(path_type=Path))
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
