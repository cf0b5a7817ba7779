"""Parameter objects: one class per scenario table, its keys as fields, checked once.

A check across fields is a pydantic `model_validator(mode="after")` that raises `InputError`.
A key that is also a method (`mean`) is a field `mean_` with that alias.
A key is documented once, by the class that declares it: subclasses inherit the entry.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NoReturn, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationError,
)
from pydantic_core import CoreSchema, ErrorDetails, core_schema

from mcsim.errors import InputError, Place, shown, unknown
from mcsim.introspection import SelfDescribing, abridged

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

StoredData = dict[str, dict[str, list[Any]]]
"""Columns read from data files, by file and then by column."""


class ReadOnlyDict(dict[str, Any]):
    """A table inside a parameter object, whose derived values a change would leave stale."""

    def _refuse(self, *arguments: Any, **keys: Any) -> NoReturn:
        raise TypeError(
            "parameters cannot be changed in place; build a new object, as in "
            'model.model_copy(update={"risks": model.risks | {"name": law}})'
        )

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


class SubclassKeys(dict[str, Any]):
    """The keys of a user's subclass, which remember it: its `type` alone names its parent."""

    subclass: type["Tagged"]

    def is_only_in_python_as(self, family: type["Tagged"]) -> bool:
        """Whether they are still the keys of a class of this family that no file can describe."""
        own = self.subclass
        is_kept = own.model_fields["type"].default == self["type"]
        return is_kept and issubclass(own, family) and not own.in_files

    def __repr__(self) -> str:
        """Two subclasses with the same keys are different models."""
        return f"{self.subclass.__qualname__}@{id(self.subclass):x}{super().__repr__()}"

    def __copy__(self) -> "SubclassKeys":
        copied = SubclassKeys(self)
        copied.subclass = self.subclass
        return copied


class Spec(BaseModel, metaclass=SelfDescribing):
    """An immutable set of parameters. Bad ones raise `InputError` when it is built."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
        arbitrary_types_allowed=True,
        ignored_types=(cached_property,),
    )

    _positional: ClassVar[tuple[str, ...] | None] = ()
    """The keys that Python may give without their names; None for all that are required."""

    if not TYPE_CHECKING:

        def __init__(self, /, *unnamed, **keys):
            keys = self._with_names(unnamed, keys) if unnamed else keys
            known = self.key_names()
            for key in keys:
                if key not in known:
                    raise InputError(unknown("key", key, known))
            try:
                super().__init__(**keys)
            except ValidationError as error:
                raise _explain(error, keys) from None

    @classmethod
    def _positional_keys(cls) -> tuple[str, ...]:
        if cls._positional is not None:
            return cls._positional
        return tuple(f.alias or name for name, f in cls.model_fields.items() if f.is_required())

    @classmethod
    def _with_names(cls, unnamed: tuple[Any, ...], keys: dict[str, Any]) -> dict[str, Any]:
        """A value whose place leaves its meaning open, as a rate or a scale, must be named."""
        names = cls._positional_keys()
        if len(unnamed) > len(names):
            others = [key for key in cls.key_names() if key not in (*names, "type")]
            allowed = f"only {' and '.join(names)}" if names else "no value"
            raise InputError(
                f"{cls.__name__} takes {allowed} without a name; "
                f"give {shown(unnamed[len(names)])} as one of {', '.join(sorted(others))}"
                if others
                else f"{cls.__name__} takes {allowed}"
            )
        given = dict(zip(names, unnamed, strict=False))
        for key in given.keys() & keys:
            raise InputError("is given twice, with and without its name", key)
        return given | keys

    @classmethod
    def checked(cls, **keys: Any) -> Self:
        """Build from values of any type, for the checks to accept or refuse."""
        return cls(**keys)

    @classmethod
    def key_names(cls) -> list[str]:
        """The keys of this table in a scenario file."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    def _stated_keys(self) -> dict[str, Any]:
        """The keys that were given, with their checked values."""
        fields = type(self).model_fields
        names = sorted(fields, key=lambda name: name != "type")
        return {
            fields[name].alias or name: getattr(self, name)
            for name in names
            if (name == "type" or name in self.model_fields_set) and getattr(self, name) is not None
        }

    def to_dict(self) -> dict[str, Any]:
        """The keys that were given, as a scenario file would hold them."""
        return {key: as_tables(value) for key, value in self._stated_keys().items()}

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with the new values in `update`, by key. It is checked, and derives all anew."""
        if not update:
            return super().model_copy(deep=deep)
        key_of = {name: field.alias or name for name, field in type(self).model_fields.items()}
        keys = self._stated_keys() | {key_of.get(name, name): item for name, item in update.items()}
        return type(self)(**{key: item for key, item in keys.items() if item is not None})

    def data_used(self) -> StoredData:
        """The columns that this object and those inside it read from files."""
        data: StoredData = {}
        for _, inner in _children(self):
            for file, columns in inner.data_used().items():
                data.setdefault(file, {}).update(columns)
        return data

    def require_one_of(self, *keys: str) -> None:
        """Refuse unless exactly one of `keys` was given."""
        values = {
            field.alias or name: getattr(self, name)
            for name, field in type(self).model_fields.items()
        }
        given = [key for key in keys if values[key] is not None]
        if len(given) != 1:
            excess = f", not {' and '.join(given)} together" if given else ""
            raise InputError(f"give one of {' or '.join(keys)}{excess}")

    def __eq__(self, other: object) -> bool:
        return (
            type(other) is type(self)
            and repr(self.to_dict()) == repr(other.to_dict())
            and self.data_used() == other.data_used()
        )

    def __hash__(self) -> int:
        return hash(repr(self.to_dict()))

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        for name, field in type(self).model_fields.items():
            if name in self.model_fields_set and name != "type":
                yield field.alias or name, abridged(getattr(self, name))

    def __str__(self) -> str:
        return repr(self)

    def __dir__(self) -> list[str]:
        return [*dir(type(self)), *type(self).model_fields]


_TAGGED: list[type["Tagged"]] = []


class Tagged(Spec):
    """A family of specs told apart by their `type` key.

    A subclass with a field `type: Literal["name"] = "name"` is registered when it is imported.
    One without is abstract: as a field's annotation it accepts any of its registered subclasses.
    """

    in_files: ClassVar[bool] = True
    """Whether a scenario file can describe this class."""

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        if "type" not in cls.model_fields:
            return
        name = cls.model_fields["type"].default
        # A subclass never takes over a type, but a notebook may define the same class again.
        if not any(
            other.model_fields["type"].default == name
            and family_of(other) is family_of(cls)
            and (other.__module__, other.__qualname__) != (cls.__module__, cls.__qualname__)
            for other in _TAGGED
        ):
            _TAGGED.append(cls)

    def model_post_init(self, context: Any, /) -> None:
        super().model_post_init(context)
        # Pydantic 2.12 leaves this unset after `model_construct`, and then cannot pickle.
        private = "__pydantic_private__"
        object.__setattr__(self, private, getattr(self, private, None))
        for name, value in vars(self).items():
            if isinstance(value, dict):
                vars(self)[name] = ReadOnlyDict(value)

    def _stated_keys(self) -> dict[str, Any]:
        return self._naming_subclass(super()._stated_keys())

    def to_dict(self) -> dict[str, Any]:
        return self._naming_subclass(super().to_dict())

    def _naming_subclass(self, keys: dict[str, Any]) -> dict[str, Any]:
        if "type" not in keys or (type(self) in _TAGGED and self.in_files):
            return keys
        table = SubclassKeys(keys)
        table.subclass = type(self)
        return table

    @classmethod
    def members(cls) -> dict[str, type[Self]]:
        """The registered classes of this family, by their `type`."""
        found = {
            c.model_fields["type"].default: c for c in _TAGGED if issubclass(c, cls) and c.in_files
        }
        return dict(sorted(found.items()))

    @classmethod
    def adopt(cls, value: object) -> Self | None:
        """Wrap a foreign Python object as this class, if it is one that the class can wrap."""
        return None

    @classmethod
    def from_dict(cls, value: object) -> Self:
        """Build the member that a scenario table names; an instance passes through."""
        if isinstance(value, cls):
            return value
        members = cls.members()
        if not isinstance(value, Mapping):
            for member in _TAGGED:
                if issubclass(member, cls) and (adopted := member.adopt(value)) is not None:
                    return adopted
            raise InputError(f"must be a table of type {', '.join(members)}; not {shown(value)}")
        if "type" not in value:
            raise InputError(f"needs a key type, one of {', '.join(members)}")
        if isinstance(value, SubclassKeys) and value.is_only_in_python_as(cls):
            own: Self = value.subclass(**value)  # type: ignore[assignment]
            return own
        if value["type"] == "function" or str(value["type"]).startswith("<Python "):
            raise InputError(
                "this is written in Python, and a file can only name it; give the object itself, "
                "or FILE.py:NAME on the command line",
                "type",
            )
        if not isinstance(value["type"], str) or value["type"] not in members:
            raise InputError(unknown("type", value["type"], members), "type")
        member = members[value["type"]]
        if isinstance(value, SubclassKeys) and issubclass(value.subclass, member):
            member = value.subclass
        return member(**{str(key): item for key, item in value.items()})

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        if "type" in cls.model_fields:
            return handler(source)
        return core_schema.no_info_plain_validator_function(cls.from_dict)

    @classmethod
    def __get_pydantic_json_schema__(
        cls, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return handler(schema) if "type" in cls.model_fields else {"family": cls.__name__}


def as_tables(value: Any) -> Any:
    """With every parameter object replaced by its keys."""
    if isinstance(value, Spec):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: as_tables(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [as_tables(item) for item in value]
    return value


def family_of(member: type[Tagged]) -> type[Tagged]:
    """The widest abstract class above it, such as `Distribution`."""
    return [base for base in member.__mro__ if issubclass(base, Tagged)][-2]


def _children(spec: Spec) -> Iterator[tuple[Place, Spec]]:
    """The parameter objects directly inside one, each with its place there."""

    def within(value: Any, place: Place) -> Iterator[tuple[Place, Spec]]:
        if isinstance(value, Spec):
            yield place, value
        elif isinstance(value, Mapping):
            for key, item in value.items():
                yield from within(item, (*place, key))
        elif isinstance(value, tuple | list) and value and not isinstance(value[0], float):
            for index, item in enumerate(value):
                yield from within(item, (*place, index))

    for name, field in type(spec).model_fields.items():
        yield from within(getattr(spec, name), (field.alias or name,))


AnySpec = TypeVar("AnySpec", bound=Spec)


def find_within(spec: Spec, kind: type[AnySpec]) -> Iterator[tuple[Place, AnySpec]]:
    """Every object of a kind inside `spec`, at any depth, with its place."""
    for place, child in _children(spec):
        if isinstance(child, kind):
            yield place, child
        yield from (((*place, *rest), inner) for rest, inner in find_within(child, kind))


def _explain(error: ValidationError, keys: dict[str, Any]) -> InputError:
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
