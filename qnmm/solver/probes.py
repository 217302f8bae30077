"""Experiments that tell a real fixed point from a point where the residual is merely small.

Each takes a sighting that meets the tolerance, and calls the map only if that looks suspect.
"""

import math
from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np

from qnmm.core.types import Vector
from qnmm.domain.domain import Domain, is_single
from qnmm.domain.gaps import Gaps
from qnmm.domain.hidden import Edge, has_stayed, may_be_outranked
from qnmm.domain.matrices import Matrices
from qnmm.linalg.blas import norm
from qnmm.solver.guard import Sighting
from qnmm.solver.rate import estimate_modes

# Calls the map at or towards a point that was derived from an image. None if that is infeasible or fails.
Probe: TypeAlias = Callable[[Vector, Vector], Sighting | None]

_EPS = float(np.finfo(float).eps)
# A modulus above this is more than a very slow contraction and its rounding.
_REPELLING = 1.001
# The most map calls that each experiment may make. Outranked edges get as many again.
_POWER_STEPS, _LIFTS, _EDGE_PROBES, _THAW_STEPS = 12, 12, 3, 5
# An entry is frozen if it has this share of its whole way still to go.
FROZEN = 0.03
# An entry is deep within this share of its first distance from a limit, and is lifted to a tenth of that.
_DEEP = 1e-2
# Below this share of a covariance's largest variance, rounding hides what the map does to another.
_FAINT = 1e-5


def is_on_an_edge(seen: Sighting, first: Vector, domain: Domain, gaps: Gaps) -> bool:
    """Return whether the image has an entry all but on its limit, or a matrix that is not definite."""
    is_singular = any(len(stack.definite) < len(stack.members) for stack in domain.matrices)
    return is_singular or bool((gaps.measure(seen.image) < 1e-10 * gaps.measure(first)).any())


def restless_entries(seen: Sighting, first: Vector, gaps: Gaps, growth_limit: float) -> tuple[Vector, Vector]:
    """Return how far the entries fall that still move fast for their size, and their units."""
    before = gaps.measure(seen.x)
    fall = before - gaps.measure(seen.image)
    is_fast = np.abs(fall) > growth_limit * before + 8 * _EPS * gaps.magnitudes
    return fall[is_fast], gaps.units(first)[is_fast]


def lift_crushed(
    seen: Sighting, first: Vector, gaps: Gaps, probe: Probe, tolerance: float, growth_limit: float
) -> Vector | None:
    """Return a point to go on from if entries lie against a limit that the map pushes them from, else None.

    Near a limit, EM moves a weight in proportion to its distance, and a variance to the square of it, so the
    residual shows nothing. Lifted, such an entry grows as fast or faster; one that others feed slows down.
    """
    before, after, at_first = (gaps.measure(x) for x in (seen.x, seen.image, first))
    push, rounding = after - before, 8 * _EPS * gaps.magnitudes
    size = np.abs(first).max()
    growth = np.where(push > rounding, push / np.abs(before), 0.0)
    is_fast = growth > growth_limit
    is_deep = (after < _DEEP * np.maximum(at_first, min(1.0, size))) & (push >= -rounding) & (at_first > 0)
    suspects = is_fast | is_deep | ((after < 3 * growth_limit) & (growth > 0))
    heights = np.where(is_fast, 4 * after, np.maximum(10 * after, _FAINT * at_first))
    # Lifting one entry moves the others, so those that still rise are tried again without the rest.
    for _ in range(_LIFTS):
        if not suspects.any():
            return None
        if (lifted := probe(gaps.lift(suspects * (heights - after)), seen.image)) is None:
            return seen.image if (suspects & is_fast).any() else None
        height = gaps.measure(lifted.x)
        least_rise = np.where(
            is_fast, 0.4 * growth * height, np.minimum((5 * growth + 1e-12) * height, tolerance)
        )
        tried, suspects = suspects, suspects & (gaps.measure(lifted.image) - height > least_rise + rounding)
        if np.array_equal(tried, suspects):
            break
    if not suspects.any():
        return None
    scale = np.where(after < _DEEP**2 * at_first, at_first, size)  # Unless it was crushed from the start.
    visible = np.where(is_fast, np.minimum(10 * tolerance / growth, _DEEP * scale), 0.1 * _DEEP * at_first)
    return (probe(gaps.lift(suspects * (np.maximum(heights, visible) - after)), seen.image) or seen).image


def stirs_unseen(seen: Sighting, gaps: Gaps) -> bool:
    """Return whether an entry grows fast far below the residual, as in a block with its own scale."""
    before, after = gaps.measure(seen.x), gaps.measure(seen.image)
    is_rising = after > 1.002 * before + 1e3 * _EPS * gaps.magnitudes
    return bool((is_rising & (after < 10 * seen.residual)).any())


def has_a_tiny_scale(seen: Sighting, gaps: Gaps, probe: Probe) -> bool:
    """Return whether entries that move fast for their size head for a tiny value, and not for their limit.

    On the way to a limit, the steps shrink in proportion to the distance.
    """
    before, after = gaps.measure(seen.x), gaps.measure(seen.image)
    rates = after / before - 1
    is_fast = (np.abs(rates) > 0.01) & (np.minimum(before, after) > 1e3 * _EPS * gaps.magnitudes)
    if (rates[is_fast] > 0).all():
        return bool(is_fast.any())
    if (lowered := probe(gaps.lift(-0.75 * after * is_fast), seen.image)) is None:
        return False
    change = gaps.measure(lowered.image) / gaps.measure(lowered.x) - 1 - rates
    return bool((np.abs(change) > 0.2 * np.abs(rates))[is_fast].all())


def lift_singular(
    seen: Sighting, first: Vector, stack: Matrices, probe: Probe, turn_limit: float
) -> Vector | None:
    """Return a point to go on from if the map would turn or swell a covariance's null space, else None.

    EM does both only as fast as there is variance left in that space, so each is measured against it.
    """
    at = stack.definite
    if not len(at):
        return None
    units = first[at].diagonal(axis1=1, axis2=2)
    widest = units.max(1, keepdims=True)
    # A start that was itself all but singular says nothing about that direction's unit.
    spreads = np.sqrt(np.where(units < _FAINT * np.minimum(widest, 1), widest, units))
    scale = spreads[:, :, None] * spreads[:, None]
    variances, axes = np.linalg.eigh(seen.x[at] / scale)
    largest = np.maximum(variances[:, -1:], _DEEP)
    is_deep, is_faint = variances < _DEEP * largest, variances < _FAINT * largest
    if not is_deep.any():
        return None

    def lifted(share: float) -> Sighting | None:
        y = seen.x.copy()
        y[at] += scale * ((axes * np.maximum(share * largest - variances, 0)[:, None]) @ axes.swapaxes(1, 2))
        return probe(y, y.copy())

    visible = lifted(_FAINT) if is_faint.any() else seen
    if visible is None:
        return None
    change = axes.swapaxes(1, 2) @ ((visible.image - visible.x)[at] / scale) @ axes
    rates = change / np.maximum(variances, _FAINT * largest)[:, None]
    # A variance that falls straight back is small because of the data, not because of an edge.
    is_free = is_deep & (rates.diagonal(axis1=1, axis2=2) > -0.05)
    turns = np.abs(rates * is_free[:, None] * ~is_deep[:, :, None]).max() > turn_limit
    is_null = is_free & is_faint
    swells = np.linalg.eigvalsh(rates * is_null[:, None] * is_null[:, :, None]).max() > 1e-3 * _FAINT
    if turns or swells:
        return (lifted(0.1) or visible).image
    return None


def thaw(
    seen: Sighting, first: Vector, gaps: Gaps, probe: Probe, is_better: Callable[[Vector], bool] | None
) -> Vector | None:
    """Return a point to go on from if a vanishing variance has frozen other entries short of their goal.

    EM may move a mean only as fast as there is variance about it. With the variance lifted a little, such an
    entry keeps moving for as long as the variance takes to fall. If there is an objective, `is_better` has
    the last word, also on an entry whose steps have not become steady.
    """
    before, after, at_first = (gaps.measure(x) for x in (seen.x, seen.image, first))
    push = np.maximum(np.abs(after - before) - 8 * _EPS * gaps.magnitudes, 0.0)
    is_low = (after < _DEEP * at_first) & (push <= 1e-3 * np.abs(after)) & (after != 0)
    if not is_low.any():
        return None
    lifted = probe(gaps.lift(is_low * np.maximum(9 * after, 0.1 * _DEEP * at_first)), seen.image)
    for turns_left in reversed(range(_THAW_STEPS)):  # Until the other entries stop answering the lift itself.
        if lifted is None:
            break
        rates = np.abs(gaps.measure(lifted.image) / gaps.measure(lifted.x) - 1)
        is_variance = is_low & (rates < 0.1) & (rates * np.abs(after) > 3 * push)
        rate, step = rates[is_variance].max(initial=0.0), _resolved_step(lifted)
        is_long = np.abs(step) > FROZEN * rate * np.abs(seen.x - first)
        if not (rate and is_long.any()) or (lifted := probe(lifted.image.copy(), lifted.image)) is None:
            break
        next_step = _resolved_step(lifted)
        unsteadiness = 0.005 + 10 * rate if turns_left or is_better is None else 1.0
        is_frozen = is_long & (np.abs(next_step - step) < unsteadiness * np.abs(step))
        if is_frozen.any():
            ways = (0.3 * is_frozen * next_step, 0.3 * next_step, 0.03 * next_step)
            if is_better is not None and not any(is_better(seen.image + way / rate) for way in ways):
                break
            return (probe(gaps.lift(is_variance * 0.1 * at_first), seen.image) or lifted).image
    return None


def find_real_edges(x: Vector, recent: Iterable[Sighting], domain: Domain, probe: Probe) -> list[Edge]:
    """Return the hidden edges that the run has reached on its way to `x`, and that the map never crosses."""
    edges, first = domain.reached_edges(x, [(seen.x, seen.image) for seen in recent]), domain.first_image
    for made in range(2 * _EDGE_PROBES):
        if made == _EDGE_PROBES:
            edges = [edge for edge in edges if may_be_outranked(edge, first, x)]
        y, is_moved, tried = first.copy(), np.zeros(x.size, bool), []
        for edge in edges:
            if not is_moved[edge.members].any():
                is_moved[edge.members] = True
                edge.place(y, x)
                tried.append(edge)
        seen = probe(y, y.copy()) if tried else None
        if seen is not None and (real := [edge for edge in tried if has_stayed(edge, seen.image)]):
            return real
        edges = [edge for edge in edges if edge not in tried]
    return []


def has_collapsed(seen: Sighting, first: Vector, domain: Domain, tolerance: float) -> bool:
    """Return whether a part meets the tolerance only because it has shrunk, and is not on its way to 0."""
    lengths = domain.lengths
    starts = lengths.cumsum() - lengths
    size, new_size, first_size, residual = (
        np.sqrt(np.add.reduceat(x * x, starts)) for x in (seen.x, seen.image, first, seen.image - seen.x)
    )
    is_unsettled = residual > size * np.maximum(10 * tolerance / first_size, 1e-6)
    is_vanishing = size - new_size > 0.1 * residual * np.minimum(1, residual / size)
    # Where a positive part has a free scale, some entry always grows.
    is_positive = np.minimum.reduceat(np.broadcast_to(domain.limits.lower, first.size), starts) >= 0
    is_vanishing &= ~(is_positive & np.logical_or.reduceat(seen.image > seen.x, starts))
    return bool(((size < _DEEP * first_size) & is_unsettled & ~is_vanishing & (lengths > 1)).any())


def runs_away(seen: Sighting, first: Vector, probe: Probe, tol: float) -> bool:
    """Return whether a step looks small only beside the point's size, and the map pushes on far beyond it."""
    x, step, size, origin = seen.x, seen.image - seen.x, np.abs(seen.x), np.abs(first)
    has_grown = (size > 1e3 * np.maximum(origin, 1.0)) | ((_EPS * size > tol) & (size > 2 * origin))
    suspects = has_grown | (np.abs(step) > tol)
    if not suspects.any():
        return False
    reach = np.maximum(size, norm(x) / math.sqrt(x.size))
    beyond = probe(x + np.where(has_grown, x, reach * np.sign(step)) * suspects, seen.image)
    if beyond is None:
        return False
    travel, push = beyond.x - x, _resolved_step(beyond)
    # One entry's push counts if it is no stronger than before, since more may come from the others' moves.
    goes_on = (travel * push > 0) & (travel * step > 0) & (np.abs(push) <= 1.5 * np.abs(step))
    if push.dot(travel) > 0 or goes_on.any():
        return True
    # No push at all is either a free scale or an outgrown step, which shows again at the first image's size.
    is_idle = has_grown & (push == 0)
    if not is_idle.any():
        return False
    shrunk = x * 2.0 ** -np.log2(size / np.maximum(origin, 1.0))[is_idle].max().round()
    seen_shrunk = probe(shrunk, shrunk.copy())
    return seen_shrunk is not None and bool((_resolved_step(seen_shrunk) * x > tol * size)[is_idle].any())


def _resolved_step(seen: Sighting) -> Vector:
    step = seen.image - seen.x
    rounding = 5e-7 if is_single(seen.image) else 100 * _EPS
    return np.where(np.abs(step) > rounding * np.abs(seen.x), step, 0.0)


def leave_repelling(recent: list[Sighting], first: Vector, probe: Probe) -> Vector | None:
    """Return a point to go on from if plain steps lead away from the last sighting, else None.

    Where the run's own steps hint at that, the power method on small displacements settles it. Each entry is
    measured by its own size, or a mode in small units would not show.
    """
    seen = recent[-1]
    units = np.maximum(np.abs(seen.x), np.abs(first))
    units[units == 0] = 1.0
    modes = estimate_modes(recent, units)
    if modes is None or modes.moduli.max() <= _REPELLING:
        return None
    way_back = (first - seen.x) / units
    reach = 1e-4 * max(norm(seen.x / units), norm(way_back))
    direction = modes.leading * math.copysign(1.0, modes.leading.dot(way_back))
    probes: list[Sighting] = []
    while len(probes) < _POWER_STEPS and direction.any():
        near = probe(seen.x + units * direction * (reach / norm(direction)), seen.image)
        if near is None:
            return None
        probes.append(near)
        displacement, direction = (near.x - seen.x) / units, (near.image - seen.image) / units
        modes = estimate_modes([*probes, seen], units)
        if modes is None or (len(probes) > 1 and modes.moduli.max() <= _REPELLING):
            return None
        stretch, largest = norm(direction) / norm(displacement), modes.moduli.max()
        # Rival modes may keep the two from agreeing, though the displacement grows to the last.
        is_growing = len(probes) == _POWER_STEPS and stretch > _REPELLING
        if is_growing or (len(probes) > 2 and abs(stretch - largest) < 0.2 * (largest - 1)):
            away = probe(seen.x + units * direction * (0.1 * norm(way_back) / norm(direction)), seen.image)
            return (away or near).image
    return None
