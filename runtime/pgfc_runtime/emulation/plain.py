"""Where a back end's values meet code that knows only floats."""

from typing import Any

import numpy as np

from pgfc_runtime.containers.trees import leaves, mapped
from pgfc_runtime.emulation.scalars import unwrapped, whole_number
from pgfc_runtime.errors import CompileError, LimitError, RangeError
from pgfc_runtime.interface import NumberSystem
from pgfc_runtime.limits import LARGEST_ORDER
from pgfc_runtime.parts import approximately, to_floats


class Conversions(NumberSystem):
    def whole_order(self, q: Any) -> int:
        order = whole_number(
            self.plain(q, "the order of a derivative"), "the order of a derivative"
        )
        if order > LARGEST_ORDER:
            raise LimitError(f"the order {order:,} is above the limit of {LARGEST_ORDER:,}")
        return order

    def real(self, x: Any) -> Any:
        """float(x), where a parameter counts as a float."""
        x = unwrapped(x)
        is_vast = isinstance(x, int) and x.bit_length() > 1000
        return x if is_vast or isinstance(x, self.Value) else float(x)

    def is_active(self, x: Any) -> bool:
        """Whether x, or anything in it, depends on a parameter that is being differentiated."""
        if isinstance(x, self.Value):
            return bool(x.active)
        if isinstance(x, float | int):
            return False
        return any(isinstance(item, self.Value) and item.active for item in leaves(x))

    def plain(self, x: Any, user: str) -> Any:
        """x for a function that has no derivative rule, which must not hide a derivative."""

        def as_float(item: Any) -> Any:
            if not isinstance(item, self.Value):
                return item
            if item.active or item.order:
                raise CompileError(
                    f"{user} cannot take a value that is being differentiated. Give it plain "
                    "data, or write it with the functions of the model language."
                )
            raise RangeError(f"{user} cannot take {item!r}, which is outside a float's range")

        if isinstance(x, np.ndarray) and x.dtype == object:
            copy = mapped(as_float, x)
            copy.flags.writeable = False  # a change to the copy would be lost
            return copy
        return mapped(as_float, x) if any(isinstance(v, self.Value) for v in leaves(x)) else x

    def peek(self, x: Any) -> Any:
        """x with the nearest floats for its values, for tests such as isnan and for printing."""

        def as_float(item: Any) -> Any:
            return to_floats(*item.parts())[0].item(0) if isinstance(item, self.Value) else item

        return mapped(as_float, x)

    def describe(self, x: Any) -> str:
        mantissas, exponents = x.parts()
        terms = ", ".join(map(approximately, mantissas[:4], exponents[:4]))
        if not x.order:
            return f"<{terms}>"
        return f"<series of order {x.order}: {terms}{', ...' * (len(mantissas) > 4)}>"
