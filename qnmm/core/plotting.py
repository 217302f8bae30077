"""What all plots share. Matplotlib is optional, and loads on first use."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.lines import Line2D

# Okabe and Ito's colour-blind-safe palette, with its faint yellow last.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9", "#F0E442")
LINE_STYLES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


def pyplot() -> Any:
    """Return ``matplotlib.pyplot``, or say how to get it."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, which is qnmm's `plot` extra: pip install matplotlib"
        ) from error
    return plt


def axes_or_new(ax: Axes | None, figsize: tuple[float, float] = (6.4, 4.2)) -> Axes:
    """Return `ax`, or the axes of a new figure that is laid out so that nothing is clipped."""
    if ax is not None:
        return ax
    new: Axes = pyplot().subplots(figsize=figsize, layout="constrained")[1]
    new.spines[["top", "right"]].set_visible(False)
    return new


def line_style(index: int) -> dict[str, Any]:
    """Return the colour and dashes of a series, so that neither alone has to tell it apart."""
    return {"color": PALETTE[index % (len(PALETTE) - 1)], "linestyle": LINE_STYLES[index % len(LINE_STYLES)]}


def literal(label: object) -> str:
    """Return a user's label so that matplotlib does not read it as mathematics."""
    return str(label).replace("$", r"\$")


def label_log_axis(axis: Axis) -> None:
    """Label a narrow log axis at 1, 2 and 5, where matplotlib's own labels are too few or collide."""
    from matplotlib import ticker

    lower, upper = sorted(axis.get_view_interval())
    if upper < 60 * lower:
        axis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5)) if upper > 5 * lower else ticker.MaxNLocator(5)
        )
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(ticker.NullFormatter())


def legend_beside(ax: Axes, lines: Sequence[Line2D], labels: Iterable[object]) -> None:
    """Put a legend to the right of the axes, where it hides no data."""
    legend = ax.legend(lines, ["-"] * len(lines), frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    # Set afterwards, because matplotlib 3.9 drops a label that starts with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(literal(label))
