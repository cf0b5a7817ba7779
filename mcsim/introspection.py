"""What `help`, `inspect.signature`, `repr` and tab completion show of a parameter class."""

import inspect
import re
from functools import cache
from keyword import iskeyword
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Annotated, Any, Literal, Union, cast, get_args, get_origin

from pydantic import BaseModel

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

_HEADING = re.compile(r"^([A-Z][a-z]+(?: [A-Z][a-z]+)?)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\*{0,2}\w+)(?: :.*)?(?:\n+ +.*)*", re.MULTILINE)
_LONGEST_REPR = 40
_KEY_SECTIONS = ("Parameters", "Attributes")

# What the samplers and the formulas ask of a class. It can be called, but is not advertised.
_INTERNAL = re.compile(
    r"""
    adopt | asked | checked | check_\w+ | data_used | example | in_files | key_names | members
    | model_(?!copy$|with$)\w+ | read_numbers | require_one_of | stored
    | absolute_accuracy | at_odds | evaluation_work | fast_isf | from_tail | sf_integrals
    | weighted_components | in_corridor | among | chain | tree | scaled_by | sharp_isf | over
    | named_among | matching_notes | cover_among | attachment
    | can_invert | draw\w* | family | generator | latent\w* | levels | log_(?!pgf$)\w+
    | from_(?:far_)?tails | (?:far_)?tails | to_tails | uniforms_needed
    | \w*frailty\w* | gap_sampler
    """,
    re.VERBOSE,
)
# A model's members nearly all serve the two routes, so there the public ones are listed instead.
_PUBLIC_ON_MODELS = ("joint", "outputs", "simulate")


def sections(docstring: str | None) -> dict[str, str]:
    """The parts of a NumPy-style docstring by their headings; the opening text is under ""."""
    opening, *rest = _HEADING.split(inspect.cleandoc(docstring or ""))
    parts = {"": opening} | dict(zip(rest[::2], rest[1::2], strict=True))
    return {heading: text.strip("\n") for heading, text in parts.items()}


def _entries(cls: type) -> dict[str, str]:
    """The lines that document each key of a class, by the key."""
    return _entries_in(cls.__doc__)


@cache
def _entries_in(docstring: str | None) -> dict[str, str]:
    parts = sections(docstring)
    text = "\n".join(parts.get(heading, "") for heading in _KEY_SECTIONS)
    return {entry[1]: entry[0] for entry in _ENTRY.finditer(text)}


def key_descriptions(cls: type) -> dict[str, str]:
    """What the docstring of a class says of each key, on one line."""
    return {key: " ".join(text.partition("\n")[2].split()) for key, text in _entries(cls).items()}


def _is_public(owner: type, name: str) -> bool:
    if owner is BaseModel or owner.__module__ == "builtins":
        return False
    if name.startswith("_") or name == "model_config":
        return False
    if owner.__module__.startswith("mcsim.models."):
        return name in _PUBLIC_ON_MODELS
    return not (owner.__module__.startswith("mcsim.") and _INTERNAL.fullmatch(name))


def public_names(cls: type) -> list[str]:
    """The methods and properties of a class that are meant for its users."""
    names = {name for base in cls.__mro__ for name in vars(base) if _is_public(base, name)}
    # A class may take one of pydantic's own methods back.
    return sorted(
        n for n in names if inspect.getattr_static(cls, n) is not vars(BaseModel).get(n, ...)
    )


class _Verbatim(str):
    """Text that a signature or a `repr` prints as it is, without quotes."""

    def __repr__(self) -> str:
        return str(self)


def abridged(value: Any) -> Any:
    """For a `repr`: a long list or a large matrix by its size alone."""
    if isinstance(value, dict):
        return {key: abridged(item) for key, item in value.items()}
    if isinstance(size := getattr(value, "size", None), int) and hasattr(value, "dtype"):
        return _Verbatim(f"<{size:,} values>") if size > _LONGEST_REPR else value
    if not isinstance(value, list | tuple):
        return value
    count = sum(len(item) if isinstance(item, list | tuple) else 1 for item in value)
    return _Verbatim(f"<{count:,} values>") if count > _LONGEST_REPR else value


def _type_name(annotation: Any) -> str:
    """A type without the constraints on its values."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type_name(arguments[0])
    if origin is Literal:
        return f"Literal[{', '.join(map(repr, arguments))}]"
    if origin in (Union, UnionType):
        return " | ".join(dict.fromkeys(map(_type_name, arguments)))
    if origin in (tuple, list, dict):
        return f"{origin.__name__}[{', '.join(map(_type_name, arguments))}]"
    if annotation is NoneType:
        return "None"
    return "..." if annotation is ... else getattr(annotation, "__name__", str(annotation))


def _shorten_signature(method: Any) -> None:
    """Name the types of a method briefly: spelt out, `ArrayLike` alone fills three lines."""
    if not method.__module__.startswith("mcsim."):
        return

    def short(annotation: Any) -> Any:
        if annotation is inspect.Parameter.empty:
            return annotation
        is_array_like = annotation is method.__globals__.get("ArrayLike", ...)
        return _Verbatim("ArrayLike" if is_array_like else _type_name(annotation))

    full = inspect.signature(method)
    method.__signature__ = full.replace(
        parameters=[p.replace(annotation=short(p.annotation)) for p in full.parameters.values()],
        return_annotation=short(full.return_annotation),
    )


def _keys(cls: Any) -> dict[str, Any]:
    """The fields by their keys, but for a `type` that the class itself settles."""
    fields = {field.alias or name: field for name, field in cls.model_fields.items()}
    return {key: field for key, field in fields.items() if key != "type" or field.is_required()}


def _completed_docstring(cls: Any) -> str:
    """The docstring of a class, with its `type` and the keys that its bases document."""
    parts, entries, keys = sections(cls.__doc__), _entries(cls), _keys(cls)
    if "type" in cls.model_fields and getattr(cls, "in_files", False):
        parts[""] += f'\n\nIn a scenario file it has `type = "{cls.model_fields["type"].default}"`.'
    heading = "Attributes" if "Attributes" in parts else "Parameters"
    for base in cls.__mro__[1:]:
        if isinstance(base, SelfDescribing):
            missing = keys.keys() - entries
            entries = entries | {k: v for k, v in _entries(base).items() if k in missing}
    opening = parts.pop("")
    if entries:
        parts = {heading: ""} | parts | {heading: "\n".join(entries.values())}
    titled = (f"{title}\n{'-' * len(title)}\n{text}" for title, text in parts.items())
    return "\n\n".join([opening, *titled])


class SelfDescribing(ModelMetaclass):
    """The type of the parameter classes: they show their own keys and methods, not pydantic's."""

    def __init__(cls, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        if not cls.__module__.startswith("mcsim."):
            return
        if cls.__doc__:
            cls.__doc__ = _completed_docstring(cls)
        for name, member in vars(cls).items():
            if inspect.isfunction(member) and _is_public(cls, name):
                _shorten_signature(member)

    def __dir__(cls) -> list[str]:
        return public_names(cls)

    @property
    def __signature__(cls) -> inspect.Signature:
        """The keys in the order of the docstring. It needs no validator, so none is built."""
        owners = [base for base in cls.__mro__ if "__init__" in vars(base)]
        _, *own = inspect.signature(vars(owners[0])["__init__"]).parameters.values()
        if any(p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in own):
            return inspect.Signature(own)
        fields = _keys(cls)
        first = cast(Any, cls)._positional_keys()
        named = [key for key in dict.fromkeys(first) | _entries(cls) | fields if key in fields]
        # A key that Python reserves, such as `from`, can only be passed through **keys.
        parameters = [
            _parameter(key, fields[key], key in first) for key in named if not iskeyword(key)
        ]
        takes_more = sum(isinstance(base, SelfDescribing) for base in owners) > 1
        return inspect.Signature(
            parameters + own[-1:] * (takes_more or len(parameters) < len(named))
        )

    @__signature__.setter
    def __signature__(cls, signature: object) -> None:
        """Ignore the one that pydantic offers when it builds the validator."""


def _parameter(key: str, field: Any, is_positional: bool) -> inspect.Parameter:
    default = field.get_default(call_default_factory=True, validated_data={})
    return inspect.Parameter(
        key,
        inspect.Parameter.POSITIONAL_OR_KEYWORD
        if is_positional
        else inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if field.is_required() else default,
        annotation=_Verbatim(_type_name(field.annotation)),
    )
