"""The kinds of value that a key may have, each with its check."""

import math
import re
from collections import Counter
from collections.abc import Sized
from numbers import Integral
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from mcsim.errors import InputError, shown

RESERVED_WORDS = ("and", "or", "not", "true", "false")
_SUM_TOLERANCE = 1e-6


def _no_flag_or_text(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise InputError(f"must be a whole number, not {shown(value)}")
    return value


def _spelt_infinity(value: Any) -> Any:
    # Strict JSON has no infinity, so stored results spell it.
    return math.inf if isinstance(value, str) and value == "inf" else value


def check_name(name: str) -> str:
    """Refuse a name that the measure language could not refer to."""
    if not re.fullmatch(r"[^\W\d]\w*", name) or name in RESERVED_WORDS:
        raise InputError(
            f"{shown(name)} cannot be a name: use letters, digits and _, start with a letter, "
            f"and avoid {', '.join(RESERVED_WORDS)}"
        )
    return name


def check_one_each(key: str, entries: Sized, others: Sized, kind: str) -> None:
    """Refuse the `entries` of a key unless there is one for each of the `others` of some `kind`."""
    if len(entries) != len(others):
        raise InputError(f"has {len(entries)} entries for {len(others)} {kind}; give one each", key)


def check_sizes(**sizes: object) -> None:
    """Refuse an argument, such as a number of draws, that cannot be the length of an array."""
    for name, size in sizes.items():
        if not isinstance(size, Integral) or int(size) < 0:
            raise InputError(f"must be a whole number, at least 0, not {shown(size)}", name)


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _each_once(names: tuple[str, ...]) -> tuple[str, ...]:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"names {shown(name)} twice")
    return names


def _adds_to_one(values: tuple[float, ...]) -> tuple[float, ...]:
    total = math.fsum(values)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(f"must add up to 1, but add up to {total:.10g}")
    return values


Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Probability = Annotated[Number, Field(ge=0, le=1)]
Unlimited = Annotated[
    float, Field(strict=True, ge=0, allow_inf_nan=True), BeforeValidator(_spelt_infinity)
]
Whole = Annotated[int, BeforeValidator(_no_flag_or_text)]
PositiveWhole = Annotated[int, Field(ge=1), BeforeValidator(_no_flag_or_text)]
Switch = Annotated[bool, Field(strict=True)]
Name = Annotated[str, AfterValidator(check_name)]
Names = Annotated[tuple[str, ...], BeforeValidator(_listed), AfterValidator(_each_once)]
"""Several names, or one without its brackets."""
Shares = Annotated[tuple[NonNegative, ...], AfterValidator(_adds_to_one)]
"""Parts of a whole. Rounding in the sixth digit is allowed, so divide by their sum."""
SignedShares = Annotated[tuple[Number, ...], AfterValidator(_adds_to_one)]
"""The same, where a part may be negative."""
