"""The back ends by name."""

import functools

from pgfc_runtime.backend import Backend
from pgfc_runtime.errors import DomainError
from pgfc_runtime.native import NATIVE

NAMES = ("native", "lns", "float")


@functools.cache
def backend_named(name: str) -> Backend:
    if name not in NAMES:
        raise DomainError(f"there is no back end {name!r}; choose from {', '.join(NAMES)}")
    if name == "native":
        return NATIVE
    from pgfc_runtime.reference.backend import Reference
    from pgfc_runtime.reference.numbers import Doubles, Logs

    return Reference(Logs if name == "lns" else Doubles)
