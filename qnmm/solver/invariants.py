"""Signs that a map keeps linear functions of its argument, or of the logs, which a run may have broken.

Demeaning, consensus and minimum-norm iterations keep the first kind. Proportional fitting and raking keep the
second, such as odds ratios. Their fixed points form a family, and the start picks one of them.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qnmm.core.types import Matrix, Vector
from qnmm.domain.box import Box
from qnmm.domain.domain import Domain
from qnmm.linalg.blas import norm
from qnmm.solver.guard import Sighting
from qnmm.solver.probes import Probe

# A drift below this share of the run's whole way is let pass.
NEGLIGIBLE = 1e-5
# An affine map is probed at this share of that way from every limit.
_ROOM = 1e-3
# Numbers that agree to this share are equal, and those below the second may be rounding.
_EXACT, _FAINT = 1e-12, 1e-6
# Among so few values, every difference is compared with every other.
_FEW = 100
# A table is recognised by its first entries; a flattened one with three axes, if its columns are this short.
_HEAD, _LONGEST_COLUMN = 20_000, 12


class Link:
    """The scale on which a map may keep linear functions: the user's own.

    Attributes
    ----------
    nudge, accuracy : float
        The relative step of a difference quotient, and the error to expect of that.
    """

    nudge, accuracy = 1e-7, 1e-6

    def __call__(self, x: Vector) -> Vector:
        return x

    def move(self, x: Vector, step: Vector) -> Vector:
        """Return the point at `step` from `x`."""
        return x + step

    def reach(self, x: Vector, direction: Vector, box: Box) -> float:
        """Return the multiple of `direction`, of either sign, that nudges `x` well within `box`."""
        scale = self.nudge * (norm(x) + 1e-300) / norm(direction)
        back, ahead = box.line_range(x, scale * direction)
        return scale * (min(ahead / 2, 1.0) if ahead >= -back else max(back / 2, -1.0))


class Affine(Link):
    """The user's scale, for a map whose difference quotients are exact."""

    nudge, accuracy = 1e-3, 1e-10


class Logs(Link):
    """The logs of the entries that are not 0."""

    def __call__(self, x: Vector) -> Vector:
        return np.log(np.where(x > 0, x, 1.0))

    def move(self, x: Vector, step: Vector) -> Vector:
        return x * np.exp(step)

    def reach(self, x: Vector, direction: Vector, box: Box) -> float:
        return self.nudge / float(np.abs(direction).max())


def find_link(
    start: Vector, recent: Sequence[Sighting], domain: Domain, probe: Probe, *, may_be_affine: bool
) -> tuple[Link, Sighting] | None:
    """Return the scale on which the run may have broken an invariant, and where to linearise the map."""
    seen, first = recent[-1], domain.first_image
    is_live = first > 0
    if first.min() >= 0 and np.array_equal(is_live, seen.x > 0) and start[is_live].min(initial=1) > 0:
        course = _Course(Logs(), start * is_live, first, recent)
        if course.has_strayed and (course.is_confined or _is_table(course, is_live, domain.shapes)):
            return course.link, seen
    if not (domain.has_bent and (course := _Course(Link(), start, first, recent)).has_strayed):
        return None
    if may_be_affine and (midway := _affine_midway(start, first, seen, probe)) is not None:
        # Its slope is the same everywhere, so it is taken where the limits leave room.
        gaps = domain.gaps(midway.x)
        lacks = np.maximum(_ROOM * np.abs(first - seen.x).max() - gaps.measure(midway.x), 0.0)
        roomy = probe(gaps.lift(lacks), midway.x) if lacks.any() else None
        return Affine(), roomy or midway
    is_suspect = domain.has_invariants or course.is_confined or _is_table(course, first != 0, domain.shapes)
    return (course.link, seen) if is_suspect else None


class _Course:
    """A run on one scale.

    Attributes
    ----------
    first, opening : ndarray
        The first image and residual.
    has_strayed : bool
        Whether the way from there may have left the span of the residuals, and so broken an invariant.
    is_confined : bool
        Whether the latest residuals span the first one too, and so all that the map can reach.
    """

    def __init__(self, link: Link, start: Vector, first: Vector, recent: Sequence[Sighting]) -> None:
        self.link, self.first = link, link(first)
        self.opening, self.has_strayed, self.is_confined = self.first - link(start), True, False
        later = [seen for seen in recent if seen.image is not first]
        if len(later) > 3:
            points = link(np.array([seen.x for seen in later]))
            residuals = link(np.array([seen.image for seen in later])) - points
            _, spreads, axes = np.linalg.svd(residuals, full_matrices=False)
            axes = axes[spreads > _EXACT * (norm(points[-1]) + isinstance(link, Logs))]
            opening_off, way_off = (_share_off(axes, v) for v in (self.opening, points[-1] - self.first))
            self.has_strayed = way_off > NEGLIGIBLE
            # The logs of vanishing entries never rest, and their steps say nothing of the span.
            has_rested = norm(residuals[-1]) < 1e-3 * norm(self.opening)
            self.is_confined = has_rested and opening_off < 1e-3 * way_off


def _share_off(axes: Matrix, v: Vector) -> float:
    return float(norm(v - axes @ v @ axes) / (norm(v) + 1e-300))


def _is_table(course: _Course, is_live: NDArray[np.bool_], shapes: list[tuple[int, ...]]) -> bool:
    """Return whether the first residual looks like a sum of the effects of rows, columns or groups."""
    noise = _EXACT * (np.abs(course.first).max() + np.abs(course.opening).max()) + 1e-300
    residual = np.where(is_live, course.opening, np.nan)[:_HEAD]
    # Copies, as in a symmetric matrix, share a tag. A relation between them shows nothing.
    _, originals, kinds = np.unique(np.round(course.first[:_HEAD] / noise), True, True)
    entries = np.array([residual, np.random.default_rng(0).random(kinds.size)[kinds]])
    steps, lags = np.diff(entries), {*range(2, _LONGEST_COLUMN + 1), *shapes[0][:1]}
    contrasts = [entries, steps, *(steps[:, n:] - steps[:, :-n] for n in lags if 2 * n < residual.size)]
    if originals.size <= _FEW:
        left, right = (originals[side] for side in np.triu_indices(originals.size, 1))
        contrasts.append(entries[:, left] - entries[:, right])
    return any(_recurs(values, tags, noise) for values, tags in contrasts)


def _recurs(values: Vector, tags: Vector, noise: float) -> bool:
    """Return whether a fifth of the values, apart from zeros and NaN, repeat others with another tag."""
    values = values[np.unique(np.round(tags, 12), return_index=True)[1]]
    values = np.sort(values[np.abs(values) > noise * _FAINT / _EXACT])
    return 5 * int(np.count_nonzero(np.diff(values) <= noise)) >= max(values.size, 1)


def _affine_midway(start: Vector, first: Vector, seen: Sighting, probe: Probe) -> Sighting | None:
    """Return a map call halfway back to the start, if it shows that the map is affine."""
    x, image = start, first
    midway = probe(0.5 * (x + seen.x), seen.image)
    if midway is not None and not np.allclose(midway.x, 0.5 * (x + seen.x), _EXACT, 0):
        if (opening := probe(first.copy(), first)) is None:  # The start breaks what the images keep.
            return None
        x, image = opening.x, opening.image
        midway = probe(0.5 * (x + seen.x), seen.image)
    if midway is None:
        return None
    bend = norm(image + seen.image - 2 * midway.image)
    return midway if bend <= _EXACT * (norm(image) + norm(seen.image) + norm(x)) else None
