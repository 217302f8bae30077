"""The sums that a map keeps: along any axis of a part, and over runs of entries in the flat vector."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qnmm.core.types import Vector

Positions: TypeAlias = NDArray[np.intp]

# Runs are looked for up to the first size. Up to the second, so are the rows of a matrix flattened by column.
_RUNS_UP_TO, _STRIDES_UP_TO, _LONGEST_STRIDE = 200_000, 1000, 12


class Sums:
    """Groups of entries that do not overlap, each with the sum that it has had in every image.

    Attributes
    ----------
    members : ndarray of int
        The positions of the entries, group after group.
    lengths, totals : ndarray
        The size and the sum of each group.
    """

    def __init__(self, members: Positions, lengths: Positions, image: Vector, rounding: float) -> None:
        self.members, self.lengths, self._rounding = members, lengths, rounding
        self._starts = lengths.cumsum() - lengths
        is_one_run = (np.diff(members) == 1).all()
        self._at = slice(members[0], members[-1] + 1) if is_one_run else members
        self.totals = self.add_up(image[members])
        self._slack = rounding * self.add_up(np.abs(image[members]))

    def add_up(self, entries: Vector) -> Vector:
        """Return each group's sum of `entries`, which are in the order of `members`."""
        return np.add.reduceat(entries, self._starts)

    def broken_by(self, x: Vector) -> NDArray[np.bool_]:
        """Return, for each group, whether its sum in `x` differs by more than rounding."""
        return np.abs(self.add_up(x[self._at]) - self.totals) > self._slack

    def kept_by(self, image: Vector) -> Self | None:
        """Return the groups whose sum `image` keeps too, or None if there are none."""
        is_broken = self.broken_by(image)
        if not np.count_nonzero(is_broken):
            return self
        if is_broken.all():
            return None
        members = self.members[~is_broken.repeat(self.lengths)]
        return type(self)(members, self.lengths[~is_broken], image, self._rounding)

    def rescale(self, y: Vector, anchor: Vector) -> None:
        """Give `y` the sums of `anchor`, in place, by changing each entry in proportion to its size."""
        entries = y[self._at]
        sizes = np.abs(entries)
        shares = self.add_up(anchor[self._at] - entries)
        shares /= self.add_up(sizes) + 1e-300
        sizes *= shares if len(shares) == 1 else shares.repeat(self.lengths)
        y[self._at] = np.add(entries, sizes, sizes)

    def balance(self, y: Vector, anchor: Vector) -> None:
        """Give `y` the sums of `anchor`, in place, by shortening whichever outweigh: its rises or its falls.

        Each entry ends between where it was and the anchor's, so it stays within any limits.
        """
        base = anchor[self.members]
        falls = y[self.members] - base
        rises = np.maximum(falls, 0.0)
        falls -= rises
        risen, fallen = self.add_up(rises) + 1e-300, 1e-300 - self.add_up(falls)
        moved = np.minimum(risen, fallen)
        rises *= (moved / risen).repeat(self.lengths)
        falls *= (moved / fallen).repeat(self.lengths)
        rises += falls
        y[self.members] = np.add(base, rises, base)


def find_sums(parts: Sequence[Positions], first: Vector, second: Vector, rounding: float) -> list[Sums]:
    """Return the sums on which two images agree, as few families as will hold them.

    Each of `parts` has the shape of a part, and holds the positions of its entries.
    """
    change, size = second - first, np.abs(second)
    families: list[tuple[list[Positions], list[Positions], NDArray[np.bool_]]] = []
    is_summed = np.zeros(change.size, bool)

    def add(members: Positions, lengths: Positions) -> None:
        family = next((family for family in families if not family[2][members].any()), None)
        if family is None:
            families.append(family := ([], [], np.zeros(change.size, bool)))
        family[0].append(members)
        family[1].append(lengths)
        family[2][members] = is_summed[members] = True

    # A vector may be a flattened matrix, so its own sum does not end the search for finer ones.
    in_vectors: list[list[Positions]] = [[]]
    for part in parts:
        for groups in _along_axes(part, change, size, rounding):
            if part.squeeze().ndim > 1:
                add(np.sort(groups).ravel(), np.full(len(groups), groups.shape[1]))
            else:
                in_vectors[0] += list(groups)
    if change.size <= _RUNS_UP_TO and (rest := np.flatnonzero(~is_summed)).size > 1:
        in_vectors.append(_runs(rest, change, size, rounding))
        if change.size <= _STRIDES_UP_TO and any(part.ndim == 1 for part in parts):
            strides = range(2, min(_LONGEST_STRIDE, rest.size // 2) + 1)
            orders = (rest[np.argsort(rest % stride, kind="stable")] for stride in strides)
            in_vectors.append([run for order in orders for run in _runs(order, change, size, rounding)])
    for layer in _finest(in_vectors, change.size):
        add(np.concatenate(layer), np.array([group.size for group in layer]))
    return [
        Sums(np.concatenate(members), np.concatenate(lengths), second, rounding)
        for members, lengths, _ in families
    ]


def _finest(layers: list[list[Positions]], size: int) -> Iterator[list[Positions]]:
    """Yield each layer's smallest groups that do not overlap, less any that an earlier layer adds up to."""
    earlier: list[tuple[Positions, Positions]] = []
    for layer in filter(None, layers):
        # Each entry's group is known by its first member, and 0 is the length of none.
        owners, lengths, news = np.full(size, size), np.zeros(size + 1, np.intp), []
        for group in sorted(layer, key=len):
            if owners[group].min() == size:
                owners[group], lengths[group[0]] = group[0], group.size
                if not any(_is_union(group, *known) for known in earlier):
                    news.append(group)
        earlier.append((owners, lengths))
        if news:
            yield news


def _is_union(group: Positions, owners: Positions, lengths: Positions) -> bool:
    met = lengths[list(set(owners[group].tolist()))]
    return bool(met.all() and met.sum() == group.size)


def _along_axes(part: Positions, change: Vector, size: Vector, rounding: float) -> Iterator[Positions]:
    """Yield, a group a row, the slices of a part that keep their sums and are not made of smaller such."""
    part = part.squeeze()
    span = slice(part.flat[0], part.flat[0] + part.size)
    changes, sizes = (v[span].reshape(part.shape, order="F") for v in (change, size))
    is_summed = np.zeros(part.shape, bool)
    # A slice that has not moved shows nothing, unless others beside it move and keep their sums.
    for count in range(1, part.ndim + 1):
        is_smaller_summed = is_summed.copy()
        for axes in itertools.combinations(range(part.ndim), count):
            slack = rounding * sizes.sum(axes)
            is_kept = (np.abs(changes.sum(axes)) <= slack) & ~is_smaller_summed.all(axes)
            if (is_kept & (np.abs(changes).sum(axes) > 100 * slack)).any():
                is_summed |= np.expand_dims(is_kept, axes)
                slices = np.moveaxis(part, axes, range(-count, 0))[is_kept]
                yield slices.reshape(len(slices), -1)


def _runs(entries: Positions, change: Vector, size: Vector, rounding: float) -> list[Positions]:
    """Return the runs of `entries` over which `change` cancels: its running total recurs."""
    change, size = change[entries], size[entries]
    totals = np.zeros(change.size + 1)
    change.cumsum(out=totals[1:])
    order = totals.argsort()
    is_new_level = np.diff(totals[order]) > 0.1 * rounding * size.sum()
    if is_new_level.all():
        return []
    levels = np.append(0, is_new_level.cumsum())
    order = order[np.lexsort((order, levels))]
    starts, ends = order[:-1][~is_new_level], order[1:][~is_new_level]
    moved, sizes = (np.append(0.0, np.abs(terms).cumsum()) for terms in (change, size))
    slack = rounding * (sizes[ends] - sizes[starts])
    is_run = (np.abs(totals[ends] - totals[starts]) <= slack + 1e-15 * moved[ends]) & (
        moved[ends] - moved[starts] > 100 * slack + 1e-13 * moved[ends]
    )
    return [entries[start:end] for start, end in zip(starts[is_run], ends[is_run], strict=True)]
