"""Results as JSON."""

import json
from pathlib import Path
from typing import Any

from mcsim import limits
from mcsim.errors import InputError, shown
from mcsim.io.text import read_text
from mcsim.spec import Spec

FORMAT = 1


def to_json(record: Spec) -> str:
    """Strict JSON, with a line for each measure and for each other field."""

    def compact(value: Any) -> str:
        return json.dumps(value, allow_nan=False)

    def field(value: Any) -> str:
        if value and isinstance(value, list) and isinstance(value[0], dict):
            return "[\n  " + ",\n  ".join(map(compact, value)) + "\n ]"
        return compact(value)

    fields = (f" {compact(name)}: {field(value)}" for name, value in record.to_dict().items())
    return "{\n" + ",\n".join(fields) + "\n}\n"


def read_stored(path: Path) -> dict[str, Any]:
    """The content of a JSON file that mcsim wrote, in a format that this version reads."""
    try:
        content = json.loads(read_text(path, limits.RESULT_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(content, dict) or "format" not in content:
        raise InputError(f"{path}: not a result of mcsim, which has a key format")
    if content["format"] != FORMAT:
        raise InputError(
            f"{path}: its format is {shown(content['format'])} and this mcsim reads {FORMAT}; "
            "use the version that wrote it, or a later one"
        )
    return content
