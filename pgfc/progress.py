"""A progress bar for work that has run for a second, at a terminal."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")


@contextlib.contextmanager
def progress_bar(
    title: str, unit: str, wanted: bool, total: int | None = None
) -> Iterator[Callable[[str], None]]:
    """Gives a function to call after each unit of work, with a note to show beside the bar."""
    if not (wanted and sys.stderr and sys.stderr.isatty()):
        yield lambda note: None
        return
    from tqdm import tqdm

    with tqdm(desc=title, unit=f" {unit}", total=total, delay=1, leave=False) as bar:

        def advance(note: str) -> None:
            bar.set_postfix_str(note, refresh=False)
            bar.update()

        yield advance


def with_progress(items: Sequence[T], title: str | None, unit: str) -> Iterator[T]:
    """With no title there is no bar."""
    with progress_bar(title or "", unit, bool(title), len(items)) as advance:
        for item in items:
            yield item
            advance("")
