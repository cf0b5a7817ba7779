"""A MkDocs hook that writes the reference pages from the code."""

import argparse
import importlib
import inspect
import json
import re
import textwrap
from functools import cached_property
from itertools import groupby

import griffe
from mkdocs.structure.files import File

import mcsim
from mcsim.cli.parser import build_parser
from mcsim.introspection import public_names
from mcsim.pipeline.records import Record
from mcsim.spec import Spec, Tagged

PACKAGES = ("", ".models", ".distributions", ".dependence", ".arrivals", ".reinsurance", ".testing")
BOUNDS = {"minimum": ">=", "exclusiveMinimum": ">", "maximum": "<=", "exclusiveMaximum": "<"}
WORDS = {"integer": "whole number", "boolean": "true or false", "string": "text"}


def on_files(files, config):
    for name, page in (("commands", commands), ("keys", keys), ("python", python)):
        files.append(File.generated(config, f"reference/{name}.md", content="\n\n".join(page())))
    return files


def commands():
    yield "# Commands"
    yield (
        "Results go to standard output; progress and notes go to standard error. The exit status "
        "is 0 when done, 1 when something differs, 2 for bad input and 3 when the run failed. "
        "`fit` exits 1 when its scenario had to use a fit that ended on a bound."
    )
    [group] = [a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)]
    for name, parser in group.choices.items():
        yield f"## mcsim {name}\n\n```text\n{parser.format_help()}```"


def _kind(node):
    if "$ref" in node:
        name = node["$ref"].rsplit("/", 1)[1]
        return f"[{name}](#{name.lower()})"
    if choices := node.get("anyOf") or node.get("oneOf"):
        return " or ".join(_kind(choice) for choice in choices if "not" not in choice)
    if values := node.get("enum") or ([node["const"]] if "const" in node else None):
        return ", ".join(f"`{value}`" for value in values)
    if "prefixItems" in node:
        return f"list: {', '.join(map(_kind, node['prefixItems']))}"
    if node.get("type") == "array":
        return f"list of {_kind(node.get('items', {}))}"
    if node.get("type") == "object":
        inner = node.get("additionalProperties")
        return f"table of {_kind(inner)}" if isinstance(inner, dict) and inner else "table"
    bounds = ", ".join(f"{sign} {node[key]:g}" for key, sign in BOUNDS.items() if key in node)
    return f"{WORDS.get(node.get('type'), node.get('type', 'anything'))} {bounds}".strip()


def _prose(text):
    """Docstrings hold plain-text maths, whose stars and brackets are no markup."""
    return re.sub(r"(`[^`]*`|(?m:^    .*))|[*\[]", lambda m: m[1] or f"&#{ord(m[0])};", text or "")


def keys():
    yield "# Scenario keys"
    yield (
        "A scenario file is TOML, and only data: nothing in it is evaluated. A data file is named "
        "relative to it. In Python each table is the class of the same name, with these keys as "
        "arguments. `mcsim schema` prints all this as a JSON Schema, for editors."
    )
    schema = mcsim.schema()
    for name, node in {"Scenario": schema, **dict(sorted(schema["$defs"].items()))}.items():
        yield f"## {name}\n\n{_prose(node.get('description'))}"
        if "properties" not in node:
            yield f"One of {_kind(node)}."
            continue
        rows = ["| key | value | default | meaning |", "|---|---|---|---|"]
        for key, value in node["properties"].items():
            default = f"`{json.dumps(value['default'])}`" if "default" in value else ""
            default = "required" if key in node.get("required", ()) else default
            meaning = _prose(value.get("description")).replace("|", "&#124;")
            rows.append(f"| `{key}` | {_kind(value)} | {default} | {meaning} |")
        yield "\n".join(rows)


def _signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name not in ("self", "cls")]
    return str(inspect.Signature(bare))


def python():
    yield "# Python"
    yield (
        "These names are the public interface, which later releases keep. Any other module, and "
        "any method not listed here, is internal. `help()` shows the same text at the prompt. "
        "A method that a whole family has is listed once, under the family's base class."
    )
    objects = public_objects()
    for module, names in groupby(objects, lambda name: name.rpartition(".")[0]):
        yield f"## {module}"
        for name in names:
            value, short = objects[name], name.rpartition(".")[2]
            yield f"### {short}"
            if (first := next(n for n in objects if objects[n] is value)) != name:
                yield f"The same as [`{first}`](#{short.lower()})."
                continue
            if is_called(value):
                yield f"```python\n{_call(short, value)}\n```"
            yield from _docstring(value)
            if inspect.isclass(value):
                yield from _members(value, objects.values())


def public_objects():
    """Every public class and function, by its full name."""
    objects = {"mcsim.list": mcsim.list}
    for package in PACKAGES:
        module = importlib.import_module(f"mcsim{package}")
        objects |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    return {name: value for name, value in objects.items() if callable(value)}


def is_called(value):
    """Whether users call it themselves, unlike a record, an error or the base of a family."""
    if not inspect.isclass(value):
        return True
    is_family = issubclass(value, Tagged) and "type" not in value.model_fields
    return issubclass(value, Spec) and not is_family and not issubclass(value, Record)


def _call(name, function):
    return textwrap.fill(f"{name}{_signature(function)}", 80, subsequent_indent="    ")


def parsed(value):
    """The sections of an object's docstring."""
    return griffe.Docstring(inspect.getdoc(value) or "").parse("numpy", warnings=False)


def _docstring(value):
    for section in parsed(value):
        kind = section.kind.value
        if kind == "text":
            yield _prose(section.value)
        elif kind == "admonition":
            yield f"**{section.title}**\n\n{_prose(section.value.description)}"
        elif kind == "examples":
            yield "**Examples**"
            for part, text in section.value:
                yield _prose(text) if part.value == "text" else f"```pycon\n{text}\n```"
        else:
            yield f"**{kind.capitalize()}**"
            yield "\n".join(map(_entry, section.value))


def _entry(entry):
    name, kind = getattr(entry, "name", ""), entry.annotation
    label = f"`{name}` ({_prose(str(kind))})" if name and kind else f"`{name or kind}`"
    return f"- {label}: {_prose(' '.join(entry.description.split()))}"


def _members(cls, public):
    """Its methods and properties, less those that a public base class has."""
    inherited = {n for base in cls.__mro__[1:] if base in public for n in public_names(base)}
    for name in public_names(cls):
        member = getattr(cls, name)
        is_property = isinstance(member, property | cached_property)
        if name in inherited or not (is_property or inspect.isroutine(member)):
            continue
        if name not in vars(cls) and name in vars(Spec) | vars(Tagged):
            continue
        if inspect.getdoc(member):
            yield f"#### `{cls.__name__}.{name}{'' if is_property else _signature(member)}`"
            yield from _docstring(member)
