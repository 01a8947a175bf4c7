"""A progress bar for work that has run for a second, at a terminal."""

import contextlib
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(title: str, unit: str, wanted: bool) -> Iterator[Callable[[str], None]]:
    """Gives a function to call after each unit of work, with a note to show beside the bar."""
    if not (wanted and sys.stderr and sys.stderr.isatty()):
        yield lambda note: None
        return
    from tqdm import tqdm

    with tqdm(desc=title, unit=f" {unit}", delay=1, leave=False) as bar:

        def advance(note: str) -> None:
            bar.set_postfix_str(note, refresh=False)
            bar.update()

        yield advance
