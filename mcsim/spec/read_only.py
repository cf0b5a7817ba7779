"""Tables inside a parameter object, which cannot be changed once they have been checked."""

from copy import deepcopy
from typing import Any, NoReturn, Self

from mcsim.spec.base import Spec


class ReadOnlyDict(dict[str, Any]):
    """A change would pass by the checks, and leave derived values stale. A copy is a plain dict."""

    def _refuse(self, *arguments: Any, **keys: Any) -> NoReturn:
        raise TypeError(
            "parameters cannot be changed in place; build a new object, as in "
            'model.model_copy(update={"risks": model.risks | {"name": law}})'
        )

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)

    def __copy__(self) -> dict[str, Any]:
        return dict(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> dict[str, Any]:
        return deepcopy(dict(self), memo)


class WithReadOnlyTables(Spec):
    """Each of its keys that holds a dict holds a `ReadOnlyDict`."""

    def model_post_init(self, context: Any, /) -> None:
        super().model_post_init(context)
        self._protect_tables()

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        copied = super().__deepcopy__(memo)
        copied._protect_tables()
        return copied

    def _protect_tables(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, dict) and name in type(self).model_fields:
                self._derive(**{name: ReadOnlyDict(value)})
