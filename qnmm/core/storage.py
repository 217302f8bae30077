"""Pickles that keep opening: a format number, and the user's functions packed apart from the numbers."""

import pickle
import sys
from dataclasses import dataclass
from typing import Any

from qnmm.core.types import UserFunction

FORMAT = 1


class Stored:
    """Base of what users may pickle. The state is the instance's attributes under a format number."""

    def _attributes_to_store(self) -> dict[str, Any]:
        return dict(vars(self))

    def __getstate__(self) -> dict[str, Any]:
        attributes = self._attributes_to_store()
        functions = {name: _pack(value) for name, value in attributes.items() if _is_function(value)}
        values = {name: value for name, value in attributes.items() if name not in functions}
        return {"format": FORMAT, "values": values, "functions": functions}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > FORMAT:
            raise pickle.UnpicklingError(
                f"this {type(self).__name__} has format {state['format']}, from a later qnmm; upgrade"
            )
        vars(self).update(state["values"])
        vars(self).update({name: _unpack(name, *packed) for name, packed in state["functions"].items()})


@dataclass(frozen=True)
class MissingFunction:
    """Stands for a user's function that could not be stored or loaded, so that the numbers still open."""

    name: str
    reason: str

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise RuntimeError(f"{self.name} did not come back from the pickle ({self.reason}); pass it again")


def _is_function(value: Any) -> bool:
    return callable(value) and not hasattr(value, "__array__")


def _python() -> str:
    return f"{sys.version_info.major}.{sys.version_info.minor}"


def _pack(function: UserFunction) -> tuple[str, bytes | None]:
    import cloudpickle

    try:
        return _python(), cloudpickle.dumps(function)
    except Exception:  # It holds something like a lock or an open file.
        return _python(), None


def _unpack(name: str, python: str, payload: bytes | None) -> UserFunction:
    if payload is None:
        return MissingFunction(name, "it cannot be pickled")
    # A lambda is stored as bytecode, which can crash another version of Python.
    if python != _python() and b"cloudpickle" in payload:
        return MissingFunction(name, f"it was stored as Python {python} bytecode")
    try:
        function: UserFunction = pickle.loads(payload)
    except Exception as error:  # Its module is gone or has changed.
        return MissingFunction(name, f"{type(error).__name__}: {error}")
    return function
