"""A setting of the whole process that holds while any thread needs it."""

import threading
from collections.abc import Callable


class SharedSetting:
    """A context manager. `apply` makes the change, and returns what undoes it."""

    def __init__(self, apply: Callable[[], Callable[[], object]]) -> None:
        self._apply = apply
        self._lock = threading.Lock()
        self._users = 0

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._undo = self._apply()
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._undo()
