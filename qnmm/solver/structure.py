"""Parameters in a dict, tuple or dataclass of arrays, nested to any depth."""

import dataclasses
import itertools
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from qnmm.core.errors import ReturnValueError
from qnmm.core.layout import Layout, spell_entry
from qnmm.core.types import Vector


def layout_of(start: Any, name: str) -> Layout:
    """Return the layout that suits `start`, which error messages call `name`."""
    return Structure(start, name) if _is_container(start) else Layout(start, name)


class Structure(Layout):
    """The parts of a container, end to end in one flat vector.

    Attributes
    ----------
    parts : dict
        The layout of each part, by key, position or field name.
    """

    def __init__(self, start: Any, name: str) -> None:
        self._type = type(start)
        self._is_mapping, self._is_dataclass = isinstance(start, Mapping), _is_dataclass(start)
        entries = _entries(start)
        if not entries:
            raise ValueError(f"{name} is empty; it needs at least one number")
        self.parts = {key: layout_of(entry, name + self.subscript(key)) for key, entry in entries.items()}
        ends = list(itertools.accumulate((part.size for part in self.parts.values()), initial=0))
        self._spans = [slice(*span) for span in itertools.pairwise(ends)]
        super().__init__(np.concatenate([part.start for part in self.parts.values()]), name)

    def subscript(self, key: Any) -> str:
        """Return how Python spells the part under `key`."""
        return f".{key}" if self._is_dataclass else f"[{key!r}]"

    def restore(self, x: Vector) -> Any:
        return self._build([part.restore(x[span]) for part, span in self._placed()])

    def argument(self, x: Vector) -> Any:
        return self._build([part.argument(x[span]) for part, span in self._placed()])

    def read(self, value: Any, source: str) -> Vector:
        entries = self.entries_like_start(value)
        if entries is None or entries.keys() != self.parts.keys():
            parts = f"{len(self.parts)} parts" if 0 in self.parts else f"the parts {list(self.parts)}"
            raise ReturnValueError(
                f"{source} returned {reprlib.repr(value)}; expected a {self._type.__name__} with {parts}, "
                "like the start"
            )
        return np.concatenate(
            [part.read(entries[key], source + self.subscript(key)) for key, part in self.parts.items()]
        )

    def entries_like_start(self, value: Any) -> dict[Any, Any] | None:
        """Return the entries of `value` under the start's kind of key, or None if it has no such keys."""
        if self._is_mapping or self._is_dataclass:
            return _entries(value) if isinstance(value, Mapping) or _is_dataclass(value) else None
        is_sequence = isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.ndim > 0)
        return dict(enumerate(value)) if is_sequence else None

    def _placed(self) -> "zip[tuple[Layout, slice]]":
        return zip(self.parts.values(), self._spans, strict=True)

    def _build(self, values: list[Any]) -> Any:
        if self._is_mapping:
            return dict(zip(self.parts, values, strict=True))
        if self._is_dataclass:
            return self._type(**dict(zip(self.parts, values, strict=True)))
        return self._type(*values) if hasattr(self._type, "_fields") else self._type(values)


def entry_name(layout: Layout, index: int, name: str) -> str:
    """Return how Python spells the entry that is at `index` in the flat vector."""
    if isinstance(layout, Structure):
        for key, part in layout.parts.items():
            if index < part.size:
                return entry_name(part, index, name + layout.subscript(key))
            index -= part.size
    return spell_entry(name, layout.axes, tuple(map(int, np.unravel_index(index, layout.shape, order="F"))))


def _is_dataclass(value: Any) -> bool:
    return dataclasses.is_dataclass(value) and not isinstance(value, type)


def _is_container(value: Any) -> bool:
    if isinstance(value, list):  # A list is an array, unless its entries do not stack.
        if any(isinstance(entry, Mapping) or _is_dataclass(entry) for entry in value):
            return True
        return all(isinstance(entry, np.ndarray) for entry in value) and len({a.shape for a in value}) > 1
    return isinstance(value, Mapping | tuple) or _is_dataclass(value)


def _entries(container: Any) -> dict[Any, Any]:
    if _is_dataclass(container):
        return {
            field.name: getattr(container, field.name)
            for field in dataclasses.fields(container)
            if field.init
        }
    return dict(container if isinstance(container, Mapping) else enumerate(container))
