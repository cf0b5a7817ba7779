"""Any value of a scenario in the types that strict JSON can store."""

from collections.abc import Mapping
from typing import Any

from mcsim.models import Function
from mcsim.spec import Spec, SubclassKeys


def as_json(value: Any) -> Any:
    """In the types of strict JSON: infinity is spelt out, and a Python object only named."""
    if isinstance(value, Spec):
        return as_json(value.to_dict())
    if isinstance(value, SubclassKeys) and value.subclass is not Function:
        own = {} if value.subclass.in_files else {"type": as_json(value.subclass)}
        return {key: as_json(item) for key, item in value.items()} | own
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    if isinstance(value, float):
        return value if value - value == 0 else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if hasattr(value, "tolist"):
        return as_json(value.tolist())
    return f"<Python {getattr(value, '__qualname__', type(value).__name__)}>"
