"""Choosing and naming the methods of a comparison or a study."""

import numbers
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from qnmm.core.errors import did_you_mean

Which: TypeAlias = int | str | Iterable[int | str] | None
Names: TypeAlias = str | Iterable[str] | None


def number_repeats(names: Iterable[str]) -> list[str]:
    """Return the names with repeats numbered as R numbers them: squarem, squarem.1."""
    unique: list[str] = []
    for name in names:
        candidate, count = name, 0
        while candidate in unique:
            count += 1
            candidate = f"{name}.{count}"
        unique.append(candidate)
    return unique


def rename(default: Sequence[str], method_names: Names) -> list[str]:
    """Return the user's names if given, else the default ones, with repeats numbered."""
    if method_names is None:
        return number_repeats(default)
    names = [method_names] if isinstance(method_names, str) else [str(name) for name in method_names]
    if len(names) != len(default):
        raise ValueError(f"method_names has {len(names)} names for {len(default)} methods")
    return number_repeats(names)


def select(names: Sequence[str], which_methods: Which, method_names: Names) -> tuple[list[int], list[str]]:
    """Return the positions of the chosen methods, and their labels."""
    if which_methods is None:
        which_methods = range(len(names))
    chosen = [which_methods] if isinstance(which_methods, str | int | np.integer) else list(which_methods)
    if len(chosen) == len(names) and all(isinstance(entry, bool | np.bool_) for entry in chosen):
        chosen = [i for i, wanted in enumerate(chosen) if wanted]
    if not chosen:
        raise ValueError("which_methods chooses no method")
    positions = [_position(names, entry) for entry in chosen]
    return positions, rename([names[i] for i in positions], method_names)


def _position(names: Sequence[str], entry: object) -> int:
    if isinstance(entry, str) and entry in names:
        return names.index(entry)
    if isinstance(entry, numbers.Integral) and 0 <= int(entry) < len(names):
        return int(entry)
    hint = did_you_mean(entry, names) if isinstance(entry, str) else ""
    raise ValueError(
        f"which_methods has {entry!r}.{hint} Give positions from 0 to {len(names) - 1}, or names."
    )
