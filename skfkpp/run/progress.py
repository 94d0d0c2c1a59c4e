"""The progress bar."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def is_watched() -> bool:
    """Tell whether this is a notebook or a terminal."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(
    wanted: bool | None, label: str, t: float, t_end: float
) -> Iterator[Callable[[float], object]]:
    """Give a function to call with each time reached.

    Left to itself, the bar appears after a second, and only on a terminal or in a notebook.
    """
    if not (is_watched() if wanted is None else wanted):
        yield lambda t: None
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| t = {n:.4g} of {total:.4g} [{elapsed}<{remaining}]"
    delay = 1 if wanted is None else 0
    with tqdm(
        desc=label, initial=t, total=t_end, delay=delay, miniters=0, bar_format=layout
    ) as bar:

        def show(t: float) -> None:
            bar.n = t
            bar.update(0)

        yield show
