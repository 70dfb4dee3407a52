"""The `pensionsim` command: parse, call, print."""

import json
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


@main.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the result alone, as JSON.")
@click.option(
    "--out",
    "outputs",
    multiple=True,
    type=click.Path(path_type=Path),
    help="Also write the result, in the format that the extension names.",
)
@click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Override an input of the file."
)
def run(file: Path, as_json: bool, outputs: tuple[Path, ...], settings: tuple[str, ...]) -> None:
    """Run a scenario file."""
    from rich.console import Console

    from pensionsim.report.text import print_result
    from pensionsim.scenario import load

    with _reporting_faults():
        result = load(file, dict(map(_setting, settings))).run()
        for output in outputs:
            for written in result.save(output):
                click.echo(f"Wrote {written}", err=True)
    if as_json:
        click.echo(json.dumps(result.to_dict(), allow_nan=False))
    else:
        print_result(result, Console())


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
