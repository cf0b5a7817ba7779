"""A scenario from tables that may be valid only once some keys are changed."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mcsim.errors import InputError
from mcsim.scenario import keys
from mcsim.scenario.scenario import Scenario


def changed_scenario(
    table: Mapping[str, Any], changes: Mapping[str, Any], folder: Path | None = None
) -> Scenario:
    """A valid scenario is changed as an object, which knows its defaults; any other as tables."""
    try:
        stated = Scenario.from_dict(table, folder)
    except InputError:
        if not changes:
            raise
    else:
        return stated.with_changes(changes)
    # As in `with_changes`, expected values belong to the model and measures that they came with.
    is_outdated = any(keys.steps(key)[0] in ("model", "measures") for key in changes)
    kept = {key: value for key, value in table.items() if key != "expect" or not is_outdated}
    try:
        return Scenario.from_dict(keys.changed(kept, changes), folder)
    except InputError:
        # Some changes, such as a factor on a law, need the object that the earlier ones repair.
        pairs = list(changes.items())
        for count in range(len(pairs) - 1, 0, -1):
            try:
                repaired = Scenario.from_dict(keys.changed(kept, dict(pairs[:count])), folder)
            except InputError:
                continue
            return repaired.with_changes(dict(pairs[count:]))
        raise
