"""The JSON Schema of scenario files."""

import math
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema
from pydantic_core import core_schema

from mcsim.introspection import key_descriptions, sections
from mcsim.scenario.scenario import Scenario
from mcsim.spec import Spec, Tagged


class _FileSchema(GenerateJsonSchema):
    """Leaves out what only Python can give: functions, foreign objects, infinite defaults."""

    ignored_warning_kinds = {"skipped-choice", "non-serializable-default"}

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> JsonSchemaValue:
        return {"not": {}}

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        default = schema.get("default")
        if default is None or isinstance(default, Spec) or default == math.inf:
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])  # TOML has no null

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        """A table has the opening text of its docstring, and each key its own entry."""
        table = super().model_schema(schema)
        if "description" in table:
            table["description"] = sections(table["description"])[""]
        for key, description in key_descriptions(schema["cls"]).items():
            if key in table.get("properties", ()):
                table["properties"][key]["description"] = description
        return table

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _families(root: type[Tagged] = Tagged) -> dict[str, type[Tagged]]:
    found: dict[str, type[Tagged]] = {}
    for family in root.__subclasses__():
        if "type" not in family.model_fields:
            found |= {family.__name__: family} | _families(family)
    return found


def schema() -> dict[str, Any]:
    """Describe scenario files as a JSON Schema, for editors.

    The schema knows keys and types. Checks across keys are left to `load`.

    Returns
    -------
    dict
        The schema, ready for `json.dump`.

    Examples
    --------
    >>> import mcsim
    >>> mcsim.schema()["$defs"]["Pareto"]["required"]
    ['type', 'shape', 'minimum']
    """
    families = _families()
    members = dict.fromkeys(m for family in families.values() for m in family.members().values())
    specs: list[type[Spec]] = [Scenario, *members]
    references, content = models_json_schema(
        [(spec, "validation") for spec in specs], schema_generator=_FileSchema
    )
    definitions = content["$defs"]
    for member in members:
        own = definitions[references[member, "validation"]["$ref"].rsplit("/", 1)[1]]
        own["required"] = ["type", *own.get("required", [])]

    def resolved(node: Any) -> Any:
        if isinstance(node, list):
            return list(map(resolved, node))
        if not isinstance(node, dict):
            return node
        if not isinstance(name := node.get("family"), str):
            return {key: resolved(value) for key, value in node.items()}
        choices = [references[m, "validation"] for m in families[name].members().values()]
        unions[f"Any{name}"] = {"oneOf": choices}
        described = {key: node[key] for key in node.keys() & {"description"}}
        return {"$ref": f"#/$defs/Any{name}", **described}

    unions: dict[str, Any] = {}
    definitions = resolved(definitions)
    return {
        "$schema": GenerateJsonSchema.schema_dialect,
        **definitions.pop("Scenario"),
        "$defs": definitions | unions,
    }
