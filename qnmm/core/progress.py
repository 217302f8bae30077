"""A progress bar for terminals and notebooks."""

import sys
import warnings
from typing import Any


def progress_bar(total: int | None, unit: str, *, only_if_watched: bool = False) -> Any:
    """Return a tqdm bar. With `only_if_watched`, it stays out of logs, and out of jobs that end quickly."""
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore"
        )  # Without ipywidgets, tqdm warns and then draws a text bar, which is fine.
        from tqdm.auto import tqdm

    if not only_if_watched:
        return tqdm(total=total, unit=unit)
    is_watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", lambda: False)()
    return tqdm(total=total, unit=unit, delay=1.0, leave=False, disable=not is_watched)
