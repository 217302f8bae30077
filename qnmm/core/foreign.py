"""Functions from other languages, and the user's extra arguments."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from qnmm.core.types import UserFunction

# By the top-level package that defines the function's type. The bridge sits above core, so it registers here.
ADAPTERS: dict[str, Callable[[Any], UserFunction]] = {}


def adapt(function: Any, name: str = "function") -> UserFunction:
    """Return `function` as a Python callable on arrays."""
    if not callable(function):
        raise TypeError(f"{name} must be a function, not {type(function).__name__}")
    adapter = ADAPTERS.get(type(function).__module__.partition(".")[0])
    adapted: UserFunction = adapter(function) if adapter else function
    return adapted


def bind(function: UserFunction, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> UserFunction:
    """Return `function` of the point alone, with R's ``...`` filled in after it."""
    if args:
        return _Bound(function, args, kwargs)
    return functools.partial(function, **kwargs) if kwargs else function


@dataclass(frozen=True)
class _Bound:
    function: UserFunction
    args: tuple[Any, ...]
    kwargs: Mapping[str, Any]

    def __call__(self, x: Any) -> Any:
        return self.function(x, *self.args, **self.kwargs)
