"""The JSON Schema of a scenario file, made from the analyses and the input classes."""

import datetime
import math
from collections.abc import Iterable, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import PlainValidator
from pydantic.fields import FieldInfo

from pensionsim.base.docstrings import key_meanings, summary
from pensionsim.base.fields import Number, Whole
from pensionsim.base.forms import KeysOf, KindOf, ListOf, PairOf, TableOf
from pensionsim.base.values import Value, as_data
from pensionsim.framework.definition import Analysis, inputs_model, own_keys
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.results.record import FORMAT
from pensionsim.results.report_section import Report
from pensionsim.running.cases import Sweep
from pensionsim.running.scenario import sweep
from pensionsim.running.sections import ANALYSES, analysis_named

Schema = dict[str, Any]
_NOTHING: Schema = {"not": {}}  # for what can be given only from Python
_DECIMAL = r"\s*[-+]?[\d._]+([eE][-+]?\d+)?\s*"
_PERCENT_OR_FRACTION = {"type": "string", "pattern": rf"^{_DECIMAL}(%\s*|/{_DECIMAL})$"}
_PLAIN_TYPES: dict[object, Schema] = {
    str: {"type": "string"},
    bool: {"type": "boolean"},
    int: {"type": "integer"},
    float: {"type": "number"},
    datetime.date: {"type": "string"},  # which is how an editor passes on a TOML date
    NoneType: _NOTHING,
}


def scenario_schema() -> Schema:
    """Describe every scenario file, in draft 7 of JSON Schema."""
    runs = {name: analysis_named(name) for name in ANALYSES}
    writer = _Writer(runs.values())
    layouts = {name: writer.scenario(run) for name, run in runs.items()}
    # Editors complete keys from `properties` alone, so it has the sections of every analysis.
    sections: dict[str, list[Schema]] = {}
    for layout in layouts.values():
        for name, section in layout["properties"].items():
            sections.setdefault(name, []).append(section)
    any_analysis = _table({name: _either(each) for name, each in sections.items()})
    definitions = dict(sorted(writer.definitions.items()))
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A pensionsim scenario",
        **_partial(any_analysis),
        "required": ["format", "analysis"],
        "allOf": [
            {
                "if": {"properties": {"analysis": {"const": name}}, "required": ["analysis"]},
                "then": {"if": {"required": ["sweep"]}, "then": _partial(layout), "else": layout},
            }
            for name, layout in layouts.items()
        ],
        "definitions": definitions
        | {f"{name}.partial": _partial(each) for name, each in definitions.items()},
    }


def _partial(schema: Any) -> Any:
    """Copy a schema so that it requires no key but `kind`, since a sweep may supply the others."""
    if isinstance(schema, list):
        return list(map(_partial, schema))
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        return {"$ref": f"{schema['$ref']}.partial"}
    return {
        key: _partial(part) for key, part in schema.items() if key != "required" or part == ["kind"]
    }


class _Writer:
    """Turns annotations, checks and forms into schemas, and defines each class once."""

    def __init__(self, runs: Iterable[Analysis]) -> None:
        self._runs = list(runs)
        self.definitions: dict[str, Schema] = {}
        self._names: dict[object, str] = {}

    def scenario(self, run: Analysis) -> Schema:
        """Describe the sections that one analysis takes."""
        name, own = run.__name__, own_keys(run)
        fields = dict(inputs_model(run).model_fields)
        fields.pop("assumptions", None)
        keys = {key: fields.pop(key) for key in own}
        sections = {
            "format": {"const": FORMAT, "description": "The version of the file format."},
            "analysis": {"const": name, "description": summary(run)},
            **{key: self.of(field.rebuild_annotation()) for key, field in fields.items()},
            **self._keys(Assumptions.model_fields, key_meanings(Assumptions))["properties"],
            "report": self.of(Report),
            "sweep": self._defined(Sweep, self._keys(Sweep.model_fields, key_meanings(sweep))),
        }
        if "census" in sections:
            census = sections["census"]
            several = _list(_either([census, self.of(str)]), 1)
            sections["census"] = _either([census, several])
        if keys:
            table = self._keys(keys, key_meanings(run))
            if name in Assumptions.model_fields:  # [annuity] holds an assumption as well
                (shared, *_) = get_args(Assumptions.model_fields[name].annotation)
                table = self._keys(shared.model_fields | keys, key_meanings(shared, run))
            sections[name] = self._defined(run, {"description": summary(run), **table})
        return _table(sections, [key for key, field in fields.items() if field.is_required()])

    def of(self, form: Any) -> Schema:
        """Describe what may be written for an annotation, a check or a form."""
        match form:
            case str():
                return {"const": form}
            case Number():
                return _number(form)
            case Whole(low, high):
                return {"type": "integer", "minimum": low, "maximum": high}
            case ListOf(item, least, most):
                return _list(self.of(item), least, most)
            case PairOf(first, second):
                return _list([self.of(first), self.of(second)], 2, 2)
            case TableOf(item, ()):
                return {"type": "object", "additionalProperties": self.of(item)}
            case TableOf(item, names):
                return _table(dict.fromkeys(names, self.of(item)))
            case KindOf(cls):
                keys = self.of(cls)
                return keys if keys == _NOTHING else {"allOf": [keys], "required": ["kind"]}
            case KeysOf(classes):
                return self._class_keys(*classes)
            case type() if issubclass(form, Value):
                return self._class(form)
            case _ if get_origin(form):
                return self._annotation(form)
            case _ if hasattr(form, "forms"):
                return self._marked_check(form)
        return _PLAIN_TYPES.get(form, {})

    def _annotation(self, hint: Any) -> Schema:
        origin, parts = get_origin(hint), get_args(hint)
        if origin is Annotated:
            checks = [each.func for each in parts[1:] if isinstance(each, PlainValidator)]
            checked = self.of(checks[-1]) if checks else self.of(parts[0])
            # An unmarked check may take more than the type that it returns, which is only offered.
            return checked or _either([self.of(parts[0]), {}])
        if origin is Literal:
            return {"enum": list(parts)}
        if origin in (Union, UnionType):
            return _either(map(self.of, parts))
        if issubclass(origin, Mapping):
            return self.of(TableOf(parts[1]))
        if origin is tuple and ... not in parts:
            return _list(list(map(self.of, parts)), len(parts), len(parts))
        return self.of(ListOf(parts[0])) if issubclass(origin, Iterable) else _NOTHING

    def _marked_check(self, parser: Any) -> Schema:
        """A check that is a function of a module is defined once, and so may refer to itself."""
        if "<" in parser.__qualname__ or not parser.forms:
            return _either(map(self.of, parser.forms))
        if parser not in self._names:
            self._defined(parser, {})
            self._defined(parser, _either(map(self.of, parser.forms)))
        return self._reference(parser)

    def _class(self, cls: type[Value]) -> Schema:
        if cls not in self._names:
            self._defined(cls, {})
            self._defined(cls, {"description": summary(cls), **self._class_keys(cls)})
        return _NOTHING if "not" in self.definitions[self._names[cls]] else self._reference(cls)

    def _class_keys(self, *classes: type[Value]) -> Schema:
        fields = {key: field for cls in classes for key, field in cls.model_fields.items()}
        # A class that repeats keys of an analysis, as a funding policy does, shares their meanings.
        repeated = [run for run in self._runs if fields.keys() <= set(own_keys(run))]
        return self._keys(fields, key_meanings(*repeated, *classes))

    def _keys(self, fields: Mapping[str, FieldInfo], meanings: Mapping[str, str]) -> Schema:
        keys: dict[str, Schema] = {}
        for key, field in fields.items():
            schema = self.of(field.rebuild_annotation())
            if schema == _NOTHING and field.is_required():
                return _NOTHING
            if schema != _NOTHING:
                # Draft 7 ignores whatever stands beside a reference.
                keys[key] = {"allOf": [schema]} if "$ref" in schema else dict(schema)
                if key in meanings:
                    keys[key]["description"] = meanings[key]
                if not field.is_required() and as_data(field.default) not in (None, [], {}):
                    keys[key]["default"] = as_data(field.default)
        return _table(keys, [key for key, field in fields.items() if field.is_required()])

    def _defined(self, source: Any, schema: Schema) -> Schema:
        """Keep the schema of a class or function under its name, and refer to it."""
        if source not in self._names:
            name = source.__name__.lstrip("_")
            self._names[source] = (
                name if name not in self.definitions else f"{name}{len(self._names)}"
            )
        self.definitions[self._names[source]] = schema
        return self._reference(source)

    def _reference(self, source: object) -> Schema:
        return {"$ref": f"#/definitions/{self._names[source]}"}


def _number(number: Number) -> Schema:
    schema: Schema = {"type": "number"}
    for end, bound in ((number.low, "minimum"), (number.high, "maximum")):
        if math.isfinite(end):
            schema[f"exclusive{bound.title()}" if end in number.exclude else bound] = end
    return _either([schema, _PERCENT_OR_FRACTION]) if number.percent else schema


def _list(items: Schema | list[Schema], least: int = 0, most: int | None = None) -> Schema:
    lengths = {"minItems": least, "maxItems": most}
    return {"type": "array", "items": items} | {key: n for key, n in lengths.items() if n}


def _table(keys: Mapping[str, Schema], required: Iterable[str] = ()) -> Schema:
    table = {"type": "object", "properties": keys, "additionalProperties": False}
    return table | {"required": needed} if (needed := list(required)) else table


def _either(schemas: Iterable[Schema]) -> Schema:
    choices: list[Schema] = []
    for schema in schemas:
        for each in schema["anyOf"] if schema.keys() == {"anyOf"} else [schema]:
            if each != _NOTHING and each not in choices:
                choices.append(each)
    return {"anyOf": choices} if len(choices) > 1 else choices[0] if choices else _NOTHING
