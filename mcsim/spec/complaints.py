"""From pydantic's list of errors to one plain message."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from mcsim.errors import InputError, Place, shown


def explain(error: ValidationError, keys: dict[str, Any]) -> InputError:
    """The one complaint worth showing: of a union's branches, the one that got furthest."""
    details = error.errors()
    complaints = [
        (detail, _complaint(detail, keys))
        for detail in details
        if detail["loc"][:1] == details[0]["loc"][:1]
    ]
    _, complaint = max(
        complaints, key=lambda pair: (len(pair[1].place), not pair[0]["type"].endswith("_type"))
    )
    return complaint


def _complaint(detail: ErrorDetails, keys: dict[str, Any]) -> InputError:
    place = _real_place(detail["loc"], keys)
    inner = detail.get("ctx", {}).get("error")
    if isinstance(inner, InputError):
        return InputError(inner.cause, *place, *inner.place)
    if isinstance(inner, Exception):
        return InputError(str(inner), *place)
    if detail["type"] == "missing" and isinstance(detail["loc"][-1], str):
        return InputError(f"the key {detail['loc'][-1]} is missing", *place)
    if detail["type"] == "missing":
        return InputError(f"has too few entries: {shown(detail['input'])}", *place)
    cause = re.sub(r"^\w+ should ", "must ", detail["msg"])
    cause = re.sub(r"a valid dictionary( or instance of \w+)?", "a table", cause)
    for jargon, plain in (
        ("valid tuple", "list"),
        ("valid integer", "whole number"),
        ("valid ", ""),
        (" after validation", ""),
    ):
        cause = cause.replace(jargon, plain)
    cause = cause.removesuffix(", got a number with a fractional part")
    if detail["type"] not in ("too_short", "too_long"):
        cause += f", not {shown(detail['input'])}"
    return InputError(cause, *place)


def _real_place(location: Place, data: Any) -> Place:
    """The steps of pydantic's location that exist in the input, without its union labels."""
    place = []
    for step in location:
        entries = dict(enumerate(data)) if isinstance(data, list | tuple) else data
        if isinstance(entries, Mapping) and step in entries:
            data = entries[step]
            place.append(step)
    return tuple(place)
