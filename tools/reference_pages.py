"""A MkDocs hook that writes the reference pages from the code."""

import argparse
import importlib
import inspect
import json
import re

from mkdocs.structure.files import File

import mcsim
from mcsim.cli.parser import build_parser
from mcsim.spec import Spec

PACKAGES = ("", ".models", ".distributions", ".dependence", ".arrivals", ".testing")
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
    """Docstrings hold plain-text maths, whose stars are no emphasis."""
    return re.sub(r"(`[^`]*`)|\*", lambda found: found[1] or "&#42;", text or "")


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
        rows = ["| key | value | default |", "|---|---|---|"]
        for key, value in node["properties"].items():
            default = f"`{json.dumps(value['default'])}`" if "default" in value else ""
            default = "required" if key in node.get("required", ()) else default
            rows.append(f"| `{key}` | {_kind(value)} | {default} |")
        yield "\n".join(rows)


def _signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name not in ("self", "cls")]
    return str(inspect.Signature(bare))


def python():
    yield "# Python"
    yield (
        "These names are the public interface, which later releases keep; `mcsim.list()` gives "
        "the bundled scenarios. Any other module, and any method not listed here, is internal."
    )
    for package in PACKAGES:
        module = importlib.import_module(f"mcsim{package}")
        yield f"## {module.__name__}"
        for name in module.__all__:
            if callable(value := getattr(module, name)):
                yield f"### {name}"
                yield from _class(value) if inspect.isclass(value) else _function(name, value)


def _function(name, function):
    yield f"`{name}{_signature(function)}`"
    yield _prose(inspect.getdoc(function))


# What the engine and the formulas ask of a class, which users need not call.
SEAMS = {
    "adopt",
    "at_odds",
    "fast_isf",
    "sf_integrals",
    "from_tails",
    "to_tails",
    "draw",
    "stored",
}


def _class(cls):
    yield _prose(inspect.getdoc(cls))
    if issubclass(cls, Spec) and cls.key_names():
        yield "Fields: " + ", ".join(f"`{key}`" for key in cls.key_names()) + "."
    if cls.__module__.startswith("mcsim.models"):
        return
    methods = [
        f"- `{name}{_signature(getattr(cls, name)) if callable(getattr(cls, name)) else ''}`: "
        + _prose(inspect.cleandoc(member.__doc__).split("\n\n")[0].replace("\n", " "))
        for name, member in vars(cls).items()
        if not name.startswith(("_", "model_")) and name not in SEAMS
        if (inspect.isroutine(member) or isinstance(member, property)) and member.__doc__
    ]
    yield "\n".join(methods)
