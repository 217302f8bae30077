"""R's default random numbers, bit for bit, without R."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["RRandom"]

Floats = NDArray[np.float64]

_SMALLEST_UNIFORM = 0.5 / (2**32 - 1)  # stands in for an output of zero
_LARGEST_POPULATION = 4.5e15
_REDRAW_DUPLICATES_ABOVE = 10**7
_CACHED_DRAWS = 2**14  # normals are made in blocks that stay in the processor's cache

# Wichura (1988), Algorithm AS 241: numerator and denominator, highest power first.
# fmt: off
_CENTRE = (
    (2509.0809287301227, 33430.57558358813, 67265.7709270087, 45921.95393154987,
     13731.69376550946, 1971.5909503065513, 133.14166789178438, 3.3871328727963665),
    (5226.495278852854, 28729.085735721943, 39307.89580009271, 21213.794301586597,
     5394.196021424751, 687.1870074920579, 42.31333070160091, 1.0),
)
_TAIL = (
    (0.0007745450142783414, 0.022723844989269184, 0.2417807251774506, 1.2704582524523684,
     3.6478483247632045, 5.769497221460691, 4.630337846156546, 1.4234371107496835),
    (1.0507500716444169e-09, 0.0005475938084995345, 0.015198666563616457, 0.14810397642748008,
     0.6897673349851, 1.6763848301838038, 2.053191626637759, 1.0),
)
_FAR_TAIL = (
    (2.0103343992922881e-07, 2.7115555687434876e-05, 0.0012426609473880784, 0.026532189526576124,
     0.29656057182850487, 1.7848265399172913, 5.463784911164114, 6.657904643501103),
    (2.0442631033899397e-15, 1.421511758316446e-07, 1.8463183175100548e-05, 0.0007868691311456133,
     0.014875361290850615, 0.1369298809227358, 0.599832206555888, 1.0),
)
# fmt: on


class RRandom:
    """The stream of random numbers that R gives after ``set.seed(seed)``.

    This is R's default generator since version 3.6: Mersenne Twister, normals by inversion, and
    the rejection sampler. Calls may be mixed in any order, as in the R script they come from.

    Parameters
    ----------
    seed : int
        As for ``set.seed``: a whole number of magnitude below ``2**31``.

    Examples
    --------
    >>> rng = RRandom(1)
    >>> rng.runif(2).round(7)
    array([0.2655087, 0.3721239])
    >>> RRandom(1).sample(10)
    array([ 9,  4,  7,  1,  2,  5,  3, 10,  6,  8])
    """

    def __init__(self, seed: int) -> None:
        word = _whole(seed, "seed", lowest=1 - 2**31, highest=2**31 - 1)
        words = []
        for _ in range(51 + 624):
            word = (69069 * word + 1) % 2**32
            words.append(word)
        self._twister = np.random.MT19937(0)
        key = np.array(words[51:], dtype=np.uint32)
        self._twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}

    def runif(self, n: int | tuple[int, ...], min: ArrayLike = 0.0, max: ArrayLike = 1.0) -> Floats:
        """Draw uniform numbers, as R's ``runif``.

        Parameters
        ----------
        n : int or tuple of int
            How many, or the shape of an array to fill by column, as R's ``matrix`` does.
        min, max : float or array_like
            The limits, recycled to the number of draws. Equal limits use up no random number.

        Returns
        -------
        ndarray of shape ``n``

        Examples
        --------
        >>> RRandom(1).runif((2, 2), -5, 5).round(3)
        array([[-2.345,  0.729],
               [-1.279,  4.082]])
        """
        shape = _shape(n)
        count = math.prod(shape)
        low, high = _recycled(min, "min", count), _recycled(max, "max", count)
        if (high < low).any():
            raise ValueError("min must not exceed max")
        return _scaled(self._uniforms, shape, low, high - low)

    def rnorm(self, n: int | tuple[int, ...], mean: ArrayLike = 0.0, sd: ArrayLike = 1.0) -> Floats:
        """Draw normal numbers, as R's ``rnorm``.

        Parameters
        ----------
        n : int or tuple of int
            How many, or the shape of an array to fill by column, as R's ``matrix`` does.
        mean, sd : float or array_like
            Recycled to the number of draws. A zero ``sd`` uses up no random number.

        Returns
        -------
        ndarray of shape ``n``

        Examples
        --------
        >>> RRandom(1).rnorm(3).round(7)
        array([-0.6264538,  0.1836433, -0.8356286])
        """
        shape = _shape(n)
        count = math.prod(shape)
        centre, scale = _recycled(mean, "mean", count), _recycled(sd, "sd", count)
        if (scale < 0).any():
            raise ValueError("sd must not be negative")
        return _scaled(self._normals, shape, centre, scale)

    def sample(self, x: ArrayLike, size: int | None = None, replace: bool = False) -> NDArray[Any]:
        """Draw from a population with equal probabilities, as R's ``sample``.

        Parameters
        ----------
        x : int or array_like
            The population. An integer means ``1, …, x``, counted from 1 as in R. A sequence is
            always the population itself, even with one entry; a matrix is read by column.
        size : int, optional
            How many to draw. By default, as many as the population has.
        replace : bool
            Whether an entry may be drawn more than once.

        Returns
        -------
        ndarray of shape ``(size,)``

        Examples
        --------
        >>> RRandom(1).sample(["a", "b", "c"], 5, replace=True).tolist()
        ['a', 'c', 'a', 'b', 'a']
        """
        population = None if np.ndim(x) == 0 else np.ravel(x, order="F")
        total = (
            _whole(x, "x", lowest=1, highest=_LARGEST_POPULATION) if population is None else len(population)
        )
        count = total if size is None else _whole(size, "size")
        if count > total and (not replace or total == 0):
            remedy = "; pass replace=True" if total else ""
            raise ValueError(f"cannot draw {count} from a population of {total}{remedy}")
        if replace:
            chosen = self._indices(total, count)
        elif total > _REDRAW_DUPLICATES_ABOVE and count <= total / 2:
            chosen = self._indices_redrawing_duplicates(total, count)
        else:
            chosen = self._indices_from_shrinking_pool(total, count)
        return chosen + 1 if population is None else population[chosen]

    def _uniforms(self, count: int) -> Floats:
        draws = self._twister.random_raw(count).view(np.int64).astype(np.float64)
        draws *= 2.0**-32
        draws[draws == 0] = _SMALLEST_UNIFORM
        return draws

    def _normals(self, count: int) -> Floats:
        draws = np.empty(count)
        for first in range(0, count, _CACHED_DRAWS):
            block = draws[first : first + _CACHED_DRAWS]
            pairs = self._uniforms(2 * block.size)
            block[:] = _normal_quantile((np.floor(2.0**27 * pairs[::2]) + pairs[1::2]) / 2.0**27)
        return draws

    def _indices(self, total: int, count: int) -> NDArray[np.int64]:
        """Draw with replacement from ``range(total)``, rejecting bit patterns that are too large."""
        chosen = np.empty(count, dtype=np.int64)
        filled = 0
        # No round asks for more than are missing, so the stream ends where R's does.
        while filled < count:
            words, mask = _candidate_layout(total)
            halves = (self._twister.random_raw((count - filled, words)) >> 16).view(np.int64)
            candidates = halves[:, 0]
            for column in halves.T[1:]:
                candidates = (candidates << 16) | column
            candidates = candidates & mask
            kept = candidates[candidates < total]
            chosen[filled : filled + kept.size] = kept
            filled += kept.size
        return chosen

    def _indices_redrawing_duplicates(self, total: int, count: int) -> NDArray[np.int64]:
        seen: dict[int, None] = {}
        while len(seen) < count:
            seen.update(dict.fromkeys(self._indices(total, count - len(seen)).tolist()))
        return np.fromiter(seen, np.int64, count)

    def _indices_from_shrinking_pool(self, total: int, count: int) -> NDArray[np.int64]:
        """Draw without replacement; the pool's last entry fills each gap."""
        chosen: list[int] = []
        moved: dict[int, int] = {}
        while len(chosen) < count:
            # A candidate's layout holds until the pool has shrunk to the next power of two.
            _, mask = _candidate_layout(total)
            batch = min(count - len(chosen), total - (mask + 1) // 2)
            for candidate in self._indices(mask + 1, batch).tolist():
                if candidate < total:
                    total -= 1
                    chosen.append(moved.get(candidate, candidate))
                    moved[candidate] = moved.pop(total, total)
        return np.array(chosen, dtype=np.int64)


def _scaled(draw: Callable[[int], Floats], shape: tuple[int, ...], shift: Floats, scale: Floats) -> Floats:
    """``shift + scale * draw``, filled by column. Where the scale is zero, R draws nothing."""
    count = math.prod(shape)
    if scale.all():
        draws = draw(count)
    else:
        draws = np.zeros(count)
        drawn = np.broadcast_to(scale != 0, count)
        draws[drawn] = draw(int(drawn.sum()))
    draws *= scale
    draws += shift
    return draws.reshape(shape, order="F")


def _candidate_layout(total: int) -> tuple[int, int]:
    """How many 16-bit draws make a candidate index below ``total``, and the bits kept of them."""
    bits = math.ceil(math.log2(total))
    return bits // 16 + 1, (1 << bits) - 1


def _normal_quantile(p: Floats) -> Floats:
    offset = p - 0.5
    quantiles = _rational(_CENTRE, 0.180625 - offset * offset, offset)
    tails = np.flatnonzero(np.abs(offset) > 0.425)
    areas = np.minimum(p[tails], 1.0 - p[tails])
    # math.log is the C library's, as R's is; NumPy's SIMD log differs in the last bit.
    depth = np.sqrt(-np.fromiter(map(math.log, areas.tolist()), float, tails.size))
    sign = np.sign(offset[tails])
    quantiles[tails] = _rational(_TAIL, depth - 1.6, sign)
    if (far := depth > 5.0).any():
        quantiles[tails[far]] = _rational(_FAR_TAIL, depth[far] - 5.0, sign[far])
    return quantiles


def _rational(coefficients: tuple[tuple[float, ...], ...], at: Floats, factor: Floats) -> Floats:
    numerator, denominator = coefficients
    return np.asarray(factor * np.polyval(numerator, at) / np.polyval(denominator, at), dtype=float)


def _whole(value: Any, name: str, lowest: int = 0, highest: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    number = float(value)
    if not (number.is_integer() and lowest <= number <= highest):
        limits = f"at least {lowest}" if highest == math.inf else f"from {lowest} to {highest:.0f}"
        raise ValueError(f"{name} must be a whole number, {limits}, not {value!r}")
    return int(number)


def _shape(n: int | tuple[int, ...]) -> tuple[int, ...]:
    return tuple(_whole(length, "n") for length in (n if isinstance(n, tuple) else (n,)))


def _recycled(value: ArrayLike, name: str, count: int) -> Floats:
    """A parameter as one number, or repeated to ``count`` entries as R recycles it."""
    entries = np.ravel(value, order="F")
    if entries.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be a real number or an array of them, not {value!r}")
    if not np.isfinite(entries).all() or (count and not entries.size):
        raise ValueError(f"{name} must be finite and not empty")
    return (entries if entries.size == 1 else np.resize(entries, count)).astype(float)
