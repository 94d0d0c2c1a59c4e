"""The progress of a fit, whose length is not known."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...run.progress import is_watched


@contextmanager
def counter(wanted: bool | None, label: str) -> Iterator[Callable[[str], object]]:
    """Give a function to call with the parameters of each run that has ended."""
    if not (is_watched() if wanted is None else wanted):
        yield str
        return
    from tqdm import tqdm

    layout, delay = "{desc}: {n} runs [{elapsed}]{postfix}", 1 if wanted is None else 0
    with tqdm(desc=label, initial=1, delay=delay, miniters=0, bar_format=layout) as bar:

        def show(text: str) -> None:
            bar.set_postfix_str(text, refresh=False)
            bar.update()

        yield show
