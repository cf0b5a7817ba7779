"""The base of every scenario table, and the walk through the tables inside one."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeGuard, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from mcsim.errors import InputError, Place, shown, unknown
from mcsim.introspection import SelfDescribing, abridged
from mcsim.spec.complaints import explain

StoredData = dict[str, dict[str, list[Any]]]
"""Columns read from data files, by file and then by column."""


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
                raise explain(error, keys) from None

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
        if twice := given.keys() & keys:
            raise InputError("is given twice, with and without its name", min(twice))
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

    def _derive(self, **keys: Any) -> None:
        """Give keys the values that follow from the others. Call it only while building.

        Which keys count as given does not change, so a derived shape is never stored.
        """
        vars(self).update(keys)

    def _rebuilt(self, **private: Any) -> Self:
        """A new object with the same checked keys, other `private` values, and nothing cached."""
        keys = {name: getattr(self, name) for name in type(self).model_fields}
        rebuilt = type(self).model_construct(set(self.model_fields_set), **keys)
        for name, value in ((self.__pydantic_private__ or {}) | private).items():
            setattr(rebuilt, name, value)
        return rebuilt

    def data_used(self) -> StoredData:
        """The columns that this object and those inside it read from files."""
        data: StoredData = {}
        for _, inner in _children(self):
            add_data(data, inner.data_used())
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


def add_data(data: StoredData, more: StoredData) -> StoredData:
    """Put more columns into `data`, and return it."""
    for file, columns in more.items():
        data.setdefault(file, {}).update(columns)
    return data


def as_tables(value: Any) -> Any:
    """With every parameter object replaced by its keys."""
    if isinstance(value, Spec):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: as_tables(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [as_tables(item) for item in value]
    return value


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


def is_plain(value: object, *kinds: Callable[..., AnySpec]) -> TypeGuard[AnySpec]:
    """As `isinstance`, but false for a law under `cap` or `excess_of`.

    A capped Pareto law is an instance of `Pareto`, yet no formula for a Pareto law holds for it.
    """
    return any(kind in type(value).__mro__ for kind in kinds)


def find_within(spec: Spec, kind: type[AnySpec]) -> Iterator[tuple[Place, AnySpec]]:
    """Every object of a kind inside `spec`, at any depth, with its place."""
    for place, child in _children(spec):
        if is_plain(child, kind):
            yield place, child
        yield from (((*place, *rest), inner) for rest, inner in find_within(child, kind))
