"""What makes a function an analysis: its signature is the one definition of its inputs.

The parameters `member`, `census`, `plans`, `preferences` and `engine`, and any whose type is a
`Value`, are sections of a scenario file. The parts of `assumptions` are sections too. Every other
parameter is a key of the section named after the analysis.
"""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, ParamSpec, get_args, get_type_hints

from pydantic import create_model

from pensionsim import __version__
from pensionsim.base.errors import InputError
from pensionsim.base.notes import Caution, caution, keeping_notes
from pensionsim.base.values import Value, as_data
from pensionsim.files.parsed import file_notes
from pensionsim.files.source import fingerprints
from pensionsim.files.versions import hashing_meanwhile, one_version
from pensionsim.framework.input_cautions import input_cautions
from pensionsim.framework.result import Result
from pensionsim.inputs.census.rows import SetAsideNote
from pensionsim.inputs.census.settings import as_one_census
from pensionsim.model.salary import latest_raise
from pensionsim.results.record import FORMAT

P = ParamSpec("P")
Analysis = Callable[..., Result]
_COMMON_SECTIONS = ("member", "census", "plans", "preferences", "engine")


def analysis(function: Callable[P, Result]) -> Callable[P, Result]:
    """Check the arguments against their annotations, and record them in the result."""
    signature = inspect.signature(function)
    positional = list(signature.parameters)

    @functools.wraps(function)
    def run(*args: P.args, **kwargs: P.kwargs) -> Result:
        signature.bind_partial(*args)
        call: Analysis = function
        with one_version():
            inputs = checked_inputs(run, {**dict(zip(positional, args, strict=False)), **kwargs})
            with _recording(run, inputs) as audit, keeping_notes() as added:
                for doubt in input_cautions(inputs):
                    caution(doubt)
                of_files = file_notes(inputs)
                result = call(**_with_pay_scale(inputs))
        cautions = sorted(note for note in added if isinstance(note, Caution))
        notes = tuple(dict.fromkeys((*cautions, *result.notes, *sorted(added), *of_files)))
        set_aside = (note.fact for note in notes if isinstance(note, SetAsideNote))
        conclusion = " ".join([result.conclusion, *set_aside])
        return replace(result, conclusion=conclusion, notes=notes, **audit)

    return run


@contextmanager
def _recording(run: Analysis, inputs: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Keep the files as they are now, and give a `record` that is complete when the block ends."""
    from pensionsim.engines.threads import Pool, thread_count

    census = inputs.get("census")
    if census is None or thread_count(inputs["engine"]) == 1:
        yield record(run, inputs)
        return
    paths = [part.file for part in census.parts() if part.file]
    with Pool(1) as spare, hashing_meanwhile(paths, spare):
        fingerprints({**inputs, "census": None})
        audit: dict[str, Any] = {}
        yield audit
        audit |= record(run, inputs)


def _with_pay_scale(inputs: dict[str, Any]) -> dict[str, Any]:
    """Let a census that holds last year's pay bring it up to date."""
    census = inputs.get("census")
    if census is None or all(part.salary_year == "this" for part in census.parts()):
        return inputs
    scale = functools.partial(latest_raise, inputs["assumptions"])
    return inputs | {"census": census.with_latest_raise(scale)}


def record(run: Analysis, inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Give the fields of a result by which it is audited and repeated."""
    from pensionsim.engines.threads import cpu_target

    sections = as_data(as_sections(run, inputs))
    return {
        "analysis": run.__name__,
        "inputs": {name: keys for name, keys in sections.items() if keys},
        "files": fingerprints(inputs),
        "seed": inputs["engine"].seed if "engine" in inputs else 0,
        "version": __version__,
        "cpu_target": cpu_target(),
    }


def checked_inputs(run: Analysis, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Check the arguments of an analysis and fill in the defaults."""
    if "census" in arguments:
        arguments = {**arguments, "census": as_one_census(arguments["census"])}
    try:
        return dict(inputs_model(run)(**arguments))
    except InputError as error:
        if error.key.partition(".")[0] in own_keys(run):
            raise error.under(run.__name__) from None
        raise InputError(error.problem, error.key.removeprefix("assumptions.")) from None


def parameters(run: Analysis) -> list[str]:
    """List the parameters of an analysis."""
    return list(inputs_model(run).model_fields)


@functools.cache
def own_keys(run: Analysis) -> list[str]:
    """List the parameters that a scenario file keeps in the section named after the analysis."""
    hints = get_type_hints(inspect.unwrap(run), include_extras=True)
    return [
        name
        for name in parameters(run)
        if name not in _COMMON_SECTIONS and not _is_section(hints[name])
    ]


def _is_section(hint: Any) -> bool:
    kinds = [each for each in get_args(hint) or [hint] if each is not type(None)]
    return all(isinstance(each, type) and issubclass(each, Value) for each in kinds)


@functools.cache
def inputs_model(run: Analysis) -> type[Value]:
    """Make a class whose fields are the parameters of an analysis."""
    hints = get_type_hints(inspect.unwrap(run), include_extras=True)
    fields: dict[str, Any] = {
        name: (hints[name], ... if each.default is each.empty else each.default)
        for name, each in inspect.signature(run).parameters.items()
    }
    return create_model(run.__name__, __base__=Value, **fields)


def as_sections(run: Analysis, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Lay the arguments of an analysis out as a scenario file does."""
    data = _given(arguments)
    data |= _given(data.pop("assumptions", {}))
    if own := {name: data.pop(name) for name in own_keys(run) if name in data}:
        data[run.__name__] = _given(data.get(run.__name__, {})) | own
    return {"format": FORMAT, "analysis": run.__name__, **data}


def _given(parts: Mapping[str, Any] | Value) -> dict[str, Any]:
    return {name: part for name, part in dict(parts).items() if part is not None}
