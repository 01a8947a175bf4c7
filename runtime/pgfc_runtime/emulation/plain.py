"""Where a back end's values meet code that knows only floats."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from pgfc_runtime.containers.trees import holds_objects, leaves, mapped
from pgfc_runtime.emulation.kinks import Kink
from pgfc_runtime.emulation.scalars import unwrapped, whole_number
from pgfc_runtime.errors import CompileError, LimitError, RangeError
from pgfc_runtime.interface import NumberSystem
from pgfc_runtime.limits import LARGEST_ORDER
from pgfc_runtime.parts import approximately, is_rounded, to_floats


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
        return x if is_vast or is_rounded(x) or isinstance(x, self.Value | Kink) else float(x)

    def is_active(self, x: Any) -> bool:
        """Whether x, or anything in it, depends on a parameter that is being differentiated."""
        if isinstance(x, self.Value):
            return bool(x.active)
        if isinstance(x, float | int):
            return False
        return any(isinstance(item, self.Value) and item.active for item in leaves(x))

    def varies(self, x: Any) -> bool:
        """Whether the number x is a series, or depends on a parameter."""
        return type(x) is Kink or (isinstance(x, self.Value) and bool(x.active or x.order))

    def point(self, x: Any) -> Any:
        """The number x as a branch sees it: Python's float, or a plain Value beyond that range."""
        if type(x) is Kink:
            return x.point
        if not isinstance(x, self.Value):
            return float(x) if is_rounded(x) else x
        if not math.isnan(shadow := x.shadow):
            return shadow
        mantissas, exponents = self.parts(x)
        floats, lost = to_floats(mantissas[:1], exponents[:1])
        with self.scratch():
            return (
                self.from_parts(mantissas[:1], exponents[:1], None) if lost[0] else floats.item(0)
            )

    def plain(self, x: Any, user: str) -> Any:
        """x for a function that has no derivative rule, which must not hide a derivative."""
        if type(x) is int or type(x) is float:
            return x

        def as_float(item: Any) -> Any:
            if self.varies(item):
                raise CompileError(
                    f"{user} cannot take a value that is being differentiated. Give it plain "
                    "data, or write it with the functions of the model language."
                )
            if isinstance(point := self.point(item), self.Value):
                raise RangeError(f"{user} cannot take {item!r}, which is outside a float's range")
            return point

        if is_rounded(x) or holds_objects(x):
            copy = mapped(as_float, x)
            if isinstance(copy, np.ndarray):
                copy.flags.writeable = False  # a change to the copy would be lost
            return copy
        return mapped(as_float, x) if self._has_own_numbers(x) else x

    def _has_own_numbers(self, x: Any) -> bool:
        """A list of rounded floats serves as it is, and may have to be changed in place."""
        if isinstance(x, list | tuple) and all(isinstance(item, float | int) for item in x):
            return False
        return any(isinstance(v, self.Value | Kink) or is_rounded(v) for v in leaves(x))

    def peek(self, x: Any) -> Any:
        """x with the nearest floats for its values, for printing."""
        return self._with_floats(x, lambda wide: to_floats(*wide.parts())[0].item(0))

    def clamped(self, x: Any) -> Any:
        """x with floats that are zero or infinite only where its values are, for tests of that."""

        def nearest(wide: Any) -> float:
            (mantissa, *_), (exponent, *_) = wide.parts()
            return math.copysign(sys.float_info.max if exponent > 0 else math.ulp(0), mantissa)

        return self._with_floats(x, nearest)

    def ranked(self, x: Any) -> Any:
        """x with numbers that are in the same order as its values, for argmax and the like."""
        return mapped(self.point, x)

    def _with_floats(self, x: Any, beyond_range: Callable[[Any], float]) -> Any:
        def as_float(item: Any) -> Any:
            point = self.point(item)
            return beyond_range(point) if isinstance(point, self.Value) else point

        return mapped(as_float, x)

    def are_close(self, test: Callable[..., Any], a: Any, b: Any, *rest: Any, **named: Any) -> Any:
        """isclose or allclose. Pairs beyond a float's range are scaled into it, with `atol`."""
        a, b, rest, named = map(self.ranked, (a, b, rest, named))
        if not any(isinstance(x, self.Value) for x in leaves((a, b))):
            return test(a, b, *self.peek(rest), **self.peek(named))
        is_math = test is math.isclose
        options = dict(zip(("rtol", "atol"), rest, strict=False)) | named
        absolute = options.pop("abs_tol", 0) if is_math else options.pop("atol", 1e-8)

        def one_pair(x: Any, y: Any) -> bool:
            scale = max(self.abs(x), self.abs(y))
            if scale in (0, math.inf) or x != x or y != y:
                return bool(test(*self.clamped((x, y)), **options))
            x, y, least = (self.clamped(self.div(v, scale)) for v in (x, y, absolute))
            return bool(test(x, y, **options, **{"abs_tol" if is_math else "atol": least}))

        found = np.asarray(np.frompyfunc(one_pair, 2, 1)(a, b), dtype=bool)
        return found if found.ndim and test is not np.allclose else bool(found.all())

    def describe(self, x: Any) -> str:
        mantissas, exponents = x.parts()
        terms = ", ".join(map(approximately, mantissas[:4], exponents[:4]))
        if not x.order:
            return f"<{terms}>"
        return f"<series of order {x.order}: {terms}{', ...' * (len(mantissas) > 4)}>"
