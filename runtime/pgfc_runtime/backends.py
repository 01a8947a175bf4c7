"""The back ends by name."""

import functools

from pgfc_runtime.backend import Backend
from pgfc_runtime.errors import DomainError
from pgfc_runtime.native import NATIVE, Native

NAMES = ("native", "arb", "lns", "float")


@functools.cache
def backend_named(name: str, cut_orders: bool = True) -> Backend:
    if name not in NAMES:
        raise DomainError(f"there is no back end {name!r}; choose from {', '.join(NAMES)}")
    if name == "native":
        return NATIVE if cut_orders else Native(cut_orders=False)
    if name == "arb":
        from pgfc_runtime.arb.backend import Arb

        return Arb()
    from pgfc_runtime.reference.backend import Reference
    from pgfc_runtime.reference.numbers import Doubles, Logs

    return Reference(Logs if name == "lns" else Doubles)
