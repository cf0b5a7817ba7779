"""Families of tables, such as the laws, whose members are told apart by their `type`."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import CoreSchema, core_schema

from mcsim.errors import InputError, shown, unknown
from mcsim.spec.base import is_plain
from mcsim.spec.read_only import WithReadOnlyTables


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


_TAGGED: list[type["Tagged"]] = []


class Tagged(WithReadOnlyTables):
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
        if is_plain(value, cls):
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


def family_of(member: type[Tagged]) -> type[Tagged]:
    """The widest abstract class above it, such as `Distribution`."""
    return [base for base in member.__mro__ if issubclass(base, Tagged)][-2]
