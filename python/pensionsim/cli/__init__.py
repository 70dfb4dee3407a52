"""The `pensionsim` command: parse, call, print."""

import functools
import io
import json
import shlex
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pensionsim.base.errors import InputError

if TYPE_CHECKING:
    from pensionsim.framework.result import Result
    from pensionsim.running.scenario import Scenario

_NO_MEMORY = (
    "there is not enough memory for this run; lower engine.paths, engine.steps_per_year or "
    "engine.threads, or use smaller files"
)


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
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@_json
@_out
@_set
@click.option(
    "--scheduler", metavar="ADDRESS", help="Run a census or a sweep on this Dask cluster."
)
@click.option(
    "--checkpoint",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="Keep finished work here, so that the same command resumes if it is stopped.",
)
def run(
    files: tuple[Path, ...],
    as_json: bool,
    outputs: tuple[Path, ...],
    settings: tuple[str, ...],
    scheduler: str | None,
    checkpoint: Path | None,
) -> None:
    """Run scenario files.

    With several, --json prints a list, --out x.csv writes x_NAME.csv for NAME.toml, and a file
    that fails does not stop the others.
    """
    from pensionsim.running.executors import dask_client
    from pensionsim.running.scenario import load

    with _reporting_faults(), dask_client(scheduler) if scheduler else nullcontext() as executor:
        changes = dict(map(_setting, settings))
        if len(files) == 1:
            _show(_run(load(files[0], changes), outputs, executor, checkpoint), as_json)
            return

        def run_one(file: Path, name: str) -> "Result":
            own = [_named(output, name) for output in outputs]
            return _run(load(file, changes), own, executor, checkpoint and _named(checkpoint, name))

        _run_several(files, run_one, as_json)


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
    """Project one member of a scenario year by year, under each of its plans.

    For a funding projection without --member, show one path of the fund: by default path 0.
    """
    from pensionsim.cli.auditing import explaining
    from pensionsim.running.scenario import load

    with _reporting_faults():
        scenario = explaining(load(file, dict(map(_setting, settings))), member, path)
        _show(_run(scenario, outputs), as_json)


def _run(
    scenario: "Scenario",
    outputs: Sequence[Path],
    executor: object = None,
    checkpoint: Path | None = None,
) -> "Result":
    from pensionsim.base.progress import on_terminal
    from pensionsim.running.scenario import run_scenario

    with on_terminal():
        finished = run_scenario(scenario, outputs, executor, checkpoint)
    for path in finished.written:
        click.echo(f"Wrote {path}", err=True)
    return finished.result


def _show(result: "Result", as_json: bool) -> None:
    from rich.console import Console

    from pensionsim.report.text import print_result
    from pensionsim.results.record import write_json

    if as_json:
        write_json(result, sys.stdout)
    else:
        print_result(result, Console())


def _run_several(
    files: Sequence[Path], run_one: Callable[[Path, str], "Result"], as_json: bool
) -> None:
    """Run each file under a name of its own, and fail at the end if any did."""
    stems = [file.stem.casefold() for file in files]
    failed = []
    for at, file in enumerate(files):
        opening = "," if at else "["
        click.echo(opening if as_json else "\n" * bool(at) + f"== {file} ==\n", nl=not as_json)
        name = file.stem if stems.count(stems[at]) == 1 else f"{file.stem}_{at + 1}"
        try:
            result = run_one(file, name)
        except Exception as error:  # whatever it is, it must not cost the other files
            reason = _NO_MEMORY if isinstance(error, MemoryError) else repr(error)
            message = str(error) if isinstance(error, InputError) else f"{file}: {reason}"
            failed.append(str(file))
            click.echo(f"Error: {message}", err=True)
            click.echo(
                json.dumps({"scenario": str(file), "error": message}) if as_json else "Failed."
            )
        else:
            _show(result, as_json)
    if as_json:
        click.echo("]")
    if failed:
        raise InputError(f"{len(failed)} of {len(files)} files failed: {', '.join(failed)}")


def _named(path: Path, name: str) -> Path:
    return path.parent / f"{path.stem}_{name}{path.suffix}"


@main.command()
@_file
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="A key of a data file or a census, such as sheet=Actives or columns.salary=Pay.",
)
@click.option(
    "--as",
    "kind",
    type=click.Choice(
        ["census", "mortality", "improvement", "bands", "curve", "history", "scenarios", "table"]
    ),
    help="What the file holds; by default the first kind that fits.",
)
def inspect(file: Path, settings: tuple[str, ...], kind: str | None) -> None:
    """Show how a data file is read, or every data file of a scenario."""
    from rich.console import Console

    from pensionsim.cli.inspection import inspect_file, print_section

    with _reporting_faults():
        for section in inspect_file(file, dict(map(_setting, settings)), kind):
            print_section(section, Console(markup=False, emoji=False, highlight=False))


@main.command()
@_file
@click.option("--out", "output", type=click.Path(path_type=Path), help="By default FILE as .html.")
def report(file: Path, output: Path | None) -> None:
    """Write the report of a result that was saved as JSON."""
    from pensionsim.framework.result import Result
    from pensionsim.storage.saving import save_result

    with _reporting_faults():
        for path in save_result(Result.load(file), output or file.with_suffix(".html"), [file]):
            click.echo(f"Wrote {path}", err=True)


@main.command()
@click.argument("name", required=False)
@click.option(
    "--out",
    "folder",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="Write NAME.toml and its data files here. No file of yours is replaced.",
)
def example(name: str | None, folder: Path | None) -> None:
    """List the starter scenarios, print one, or write one with its data files."""
    from pensionsim.cli.starters import starter_named, starters

    with _reporting_faults():
        if name is None and folder:
            raise InputError(f"--out needs the name of a starter: {', '.join(starters())}")
        if name is None:
            for each in starters().values():
                click.echo(f"{each.name:<16}{each.question}")
        elif folder:
            for path in starter_named(name).write(folder):
                click.echo(f"Wrote {path}", err=True)
            scenario = shlex.quote((folder / f"{name}.toml").as_posix())
            click.echo(f"To run it: pensionsim run {scenario}", err=True)
        else:
            starter = starter_named(name)
            click.echo(starter.standing_alone(), nl=False)
            if starter.data_files():
                click.echo("This reads installed data files; --out FOLDER copies them.", err=True)


@main.command()
def schema() -> None:
    """Print the JSON Schema of scenario files, with which an editor completes and checks keys.

    Save it as schema.json, and start a scenario with the line: #:schema ./schema.json
    """
    from pensionsim.running.schema import scenario_schema

    click.echo(json.dumps(scenario_schema(), indent=1))


def _setting(text: str) -> tuple[str, Any]:
    """Read KEY=VALUE, where the value is TOML or else a bare word."""
    from pensionsim.running.scenario import parse_toml

    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set takes section.key=value, got {text!r}")
    try:
        return key.strip(), parse_toml(f"value = {value}")["value"]
    except InputError as error:
        raise error.under(key.strip()) from None
    except ValueError:
        return key.strip(), value.strip()


@contextmanager
def _reporting_faults() -> Iterator[None]:
    """Show warnings as plain lines; end on bad input or no memory with one message and status 2."""
    once = functools.cache(lambda text: click.echo(f"Warning: {text}", err=True))
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: once(str(message))
        try:
            yield
        except InputError as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(2)
        except MemoryError as error:
            traceback.clear_frames(error.__traceback__)  # to make room for the message
            click.echo(f"Error: {_NO_MEMORY}", err=True)
            sys.exit(2)
        except KeyboardInterrupt:
            click.echo("Stopped.", err=True)
            sys.exit(130)
