"""Parameter objects: one class per scenario table, its keys as fields, checked once. Internal.

A check across fields is a pydantic `model_validator(mode="after")` that raises `InputError`.
A key that is also a method (`mean`) is a field `mean_` with that alias.
A key is documented once, by the class that declares it: subclasses inherit the entry.
"""

from mcsim.spec.base import Spec, StoredData, add_data, as_tables, find_within, is_plain
from mcsim.spec.fields import (
    RESERVED_WORDS,
    Name,
    Names,
    NonNegative,
    Number,
    Positive,
    PositiveWhole,
    Probability,
    Shares,
    SignedShares,
    Switch,
    Unlimited,
    Whole,
    check_name,
    check_one_each,
    check_sizes,
)
from mcsim.spec.read_only import WithReadOnlyTables
from mcsim.spec.tagged import SubclassKeys, Tagged, family_of

__all__ = [
    "RESERVED_WORDS",
    "Name",
    "Names",
    "NonNegative",
    "Number",
    "Positive",
    "PositiveWhole",
    "Probability",
    "Shares",
    "SignedShares",
    "Spec",
    "StoredData",
    "SubclassKeys",
    "Switch",
    "Tagged",
    "Unlimited",
    "Whole",
    "WithReadOnlyTables",
    "add_data",
    "as_tables",
    "check_name",
    "check_one_each",
    "check_sizes",
    "family_of",
    "find_within",
    "is_plain",
]
