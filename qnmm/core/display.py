"""Numbers and tables as text and as HTML, without pandas."""

import html
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np


def format_value(value: Any) -> str:
    """Return one value as R prints it: seven significant digits, TRUE and FALSE, NA."""
    if value is None:
        return "NA"
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float | np.floating):
        value = float(value)
        if math.isnan(value):
            return "NA"
        if math.isinf(value):
            return "Inf" if value > 0 else "-Inf"
        return f"{value:.0f}" if value == int(value) and abs(value) < 1e15 else f"{value:.7g}"
    return str(value)


def format_field(value: Any) -> str:
    """Return one element of a result as R prints it. Long arrays are abridged."""
    if value is None:
        return "NULL"
    if hasattr(value, "axes"):
        return str(value)
    if not isinstance(value, np.ndarray):
        return f"[1] {format_value(value)}"
    if value.ndim != 1:
        return np.array2string(value, precision=7, threshold=200)
    shown = value if value.size <= 20 else [*value[:3], "...", *value[-3:]]
    return "[1] " + " ".join(map(format_value, shown))


def text_table(
    header: Sequence[Any], rows: Iterable[Sequence[Any]], *, left: Sequence[int] = (0,), gap: int = 1
) -> str:
    """Return aligned columns. Those numbered in `left` are flush left, the rest flush right."""
    cells = [[format_value(value) for value in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = (
        (" " * gap).join(
            cell.ljust(widths[i]) if i in left else cell.rjust(widths[i]) for i, cell in enumerate(row)
        )
        for row in cells
    )
    return "\n".join(line.rstrip() for line in lines)


def html_table(header: Sequence[Any], rows: Iterable[Sequence[Any]], caption: str = "") -> str:
    """Return an HTML table in which every cell is escaped."""

    def line(tag: str, row: Sequence[Any]) -> str:
        return (
            "<tr>" + "".join(f"<{tag}>{html.escape(format_value(value))}</{tag}>" for value in row) + "</tr>"
        )

    title = f"<caption>{html.escape(caption)}</caption>" if caption else ""
    body = "".join(line("td", row) for row in rows)
    return f"<table>{title}<thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
