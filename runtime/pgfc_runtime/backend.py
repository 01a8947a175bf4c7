"""The interface between generated code and a number system, and what all of them share.

Generated code passes Python numbers, arrays and the back end's own values to the same
functions. Plain data stays plain: a result is a `Value` only if it is a series, depends on a
parameter that is being differentiated, or is outside a float's range.
"""

import contextlib
import functools
import math
import numbers
import operator
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from pgfc_runtime import arrays
from pgfc_runtime.containers.labelled import is_labelled, labelled_like
from pgfc_runtime.containers.trees import leaves, mapped
from pgfc_runtime.errors import CompileError, DomainError, LimitError, RangeError
from pgfc_runtime.limits import LARGEST_ORDER
from pgfc_runtime.parts import Parts, approximately, to_floats
from pgfc_runtime.special import gamma_coefficients

Unary = Callable[[Any], Any]
Binary = Callable[[Any, Any], Any]
Ternary = Callable[[Any, Any, Any], Any]

# What the operators mean for things that are not numbers, such as lists.
_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "power": operator.pow,
    "neg": operator.neg,
}
# Beyond this an exact factorial takes longer than the rest of the model.
_LARGEST_EXACT_FACTORIAL = 20_000
_exact_factorial = functools.lru_cache(maxsize=4096)(math.factorial)


class Backend:
    """A number system. A subclass supplies the members that are only declared here."""

    Value: ClassVar[type[Any]]

    neg: Unary
    exp: Unary
    expm1: Unary
    log: Unary
    log1p: Unary
    sin: Unary
    cos: Unary
    tanh: Unary
    expit: Unary
    gammaln: Unary
    digamma: Unary
    add: Binary
    sub: Binary
    mul: Binary
    div: Binary
    power: Binary
    power_slope: Binary  # r * x ** (r - 1), and 0 when r is

    # The paper's Algorithm 6. `fresh(x)` is `variable(x, 0)`, or x itself if that gains nothing.
    variable: Binary  # (x, q): x(0) + t in a new variable t, with q more orders than x
    fresh: Unary
    derivative: Ternary  # (g, u, q): Diff
    compose: Ternary  # (g, u, x): Compose

    # The reverse sweep over coefficients.
    seed: Unary
    pull: Ternary  # (x, z, partial): x_bar += z_bar * partial
    pull_over: Ternary  # (x, z, divisor): x_bar += z_bar / divisor
    pull_variable: Binary  # (x, u)
    pull_derivative: Ternary  # (g, d, q)
    pull_compose: Ternary  # (g, z, x)

    # Ways in and out. The last two give None where a float cannot hold the number.
    parameter: Callable[[float], Any]
    from_parts: Ternary  # (mantissas, exponents, a value in the same variable)
    constant_of: Callable[[Any], float | None]
    adjoint_of: Callable[[Any], float | None]

    store = staticmethod(arrays.store)
    update = staticmethod(arrays.update)
    snapshot = staticmethod(arrays.snapshot)
    extent = staticmethod(arrays.extent)
    default_axis = staticmethod(arrays.default_axis)
    slices = staticmethod(arrays.slices)
    with_axes_kept = staticmethod(arrays.with_axes_kept)
    subscript = np.s_

    def running(self) -> contextlib.AbstractContextManager[object]:
        """The context in which generated code runs."""
        return contextlib.nullcontext()

    def is_number(self, x: object) -> bool:
        return isinstance(x, float | int | self.Value)

    def parts(self, x: Any) -> Parts:
        if isinstance(x, self.Value):
            parts: Parts = x.parts()
            return parts
        shift = max(x.bit_length() - 100, 0) if isinstance(x, int) else 0
        return np.array([x >> shift if shift else x], dtype=float), np.array([float(shift)])

    def fallback(self, name: str, *operands: Any) -> Any:
        """The operation `name`, for operands that are not all numbers of the usual types."""
        operation = getattr(self, name)
        if name in ("whole_order", "plain", "describe"):
            return operation(*operands)
        usual = tuple(map(unwrapped, operands))
        if any(map(operator.is_not, usual, operands)):
            return operation(*usual)
        if name in ("pull", "pull_over"):
            return arrays.for_each(operation, *operands)
        if name in ("variable", "derivative", "pull_derivative"):
            role = "point" if name == "variable" else "function's result"
            raise DomainError(f"in diff, the {role} must be one number, but is {operands[0]!r}")
        if name in ("compose", "pull_compose"):
            return getattr(self, f"_{name}_each")(*operands)
        if name in ("gammaln", "digamma") and isinstance(operands[0], self.Value):
            return self._gamma_series(name, operands[0])
        sequences = name not in _OPERATORS and isinstance(operands[0], list | tuple | range)
        if sequences or any(map(arrays.is_array, operands)):
            return arrays.elementwise(name, operation, *operands)
        if name in _OPERATORS and not any(isinstance(x, self.Value) for x in operands):
            with contextlib.suppress(TypeError):
                return _OPERATORS[name](*operands)
        culprit = next(x for x in operands if not self.is_number(x))
        raise DomainError(f"a number is needed here, but the value is {culprit!r}")

    def _compose_each(self, g: Any, u: Any, x: Any) -> Any:
        if not any(isinstance(item, self.Value) and item.order for item in leaves(g)):
            return g
        return mapped(lambda y: self.compose(y, u, x) if isinstance(y, self.Value) else y, g)

    def _pull_compose_each(self, g: Any, z: Any, x: Any) -> None:
        for inner, outer in zip(leaves(g), leaves(z), strict=True):
            if isinstance(inner, self.Value):
                self.pull_compose(inner, outer, x)

    def _gamma_series(self, name: str, x: Any) -> Any:
        u = self.variable(x, 0)
        coefficients = gamma_coefficients(name, self.peek(x), x.order)
        return self.compose(self.from_parts(*coefficients, u), u, x)

    def whole_order(self, q: Any) -> int:
        order = whole_number(
            self.plain(q, "the order of a derivative"), "the order of a derivative"
        )
        if order > LARGEST_ORDER:
            raise LimitError(f"the order {order:,} is above the limit of {LARGEST_ORDER:,}")
        return order

    def factorial(self, n: Any) -> Any:
        if type(n) is int and 0 <= n <= _LARGEST_EXACT_FACTORIAL:
            return _exact_factorial(n)
        if isinstance(n, list | tuple) or (arrays.is_array(n) and np.ndim(n)):
            return arrays.elementwise("factorial", self.factorial, n)
        n = whole_number(n, "the argument of factorial")
        if n <= _LARGEST_EXACT_FACTORIAL:
            return _exact_factorial(n)
        # Stirling's series, as a power: exp(gammaln) would lose digits to the logarithm's size.
        size = self.mul(self.power(float(n), n), self.exp(-n))
        return self.mul(size, math.sqrt(math.tau * n) * math.exp(1 / (12 * n) - 1 / (360 * n**3)))

    def comb(self, n: Any, k: Any) -> Any:
        if np.ndim(n) or np.ndim(k):
            return arrays.elementwise("comb", self.comb, n, k)
        n, k = (whole_number(x, "an argument of comb") for x in (n, k))
        if min(k, n - k) <= _LARGEST_EXACT_FACTORIAL:
            return math.comb(n, k)
        return self.div(self.factorial(n), self.mul(self.factorial(k), self.factorial(n - k)))

    def as_in_scipy(self, name: str, *operands: Any) -> Any:
        """scipy.special's factorial and comb, which also take negative numbers and fractions."""
        if any(map(np.ndim, operands)):
            return arrays.elementwise(name, functools.partial(self.as_in_scipy, name), *operands)
        if all(x >= 0 and x % 1 == 0 for x in operands):
            return getattr(self, name)(*operands)
        from scipy import special

        return float(getattr(special, name)(*operands))

    def sign(self, x: Any) -> Any:
        """The derivative of abs."""
        if not self.is_number(x):
            return self.fallback("sign", x)
        if x == 0 and isinstance(x, self.Value):
            raise DomainError("abs has no derivative at 0")
        return -1 if x < 0 else 1

    def abs(self, x: Any) -> Any:
        if not self.is_number(x):
            return self.fallback("abs", x)
        return self.mul(x, 1 if x == 0 and not getattr(x, "order", 0) else self.sign(x))

    def total(self, x: Any, axis: int | None) -> Any:
        return arrays.total(self.add, x, axis)

    def matmul(self, a: Any, b: Any) -> Any:
        left, right = arrays.aligned(a, b)
        if left.ndim == right.ndim == 1:
            return functools.reduce(self.add, map(self.mul, left.tolist(), right.tolist()), 0)
        product = self.total(self.mul(left, right), -1)
        return (
            labelled_like(a.iloc[:, 0], product)
            if is_labelled(a) and np.ndim(b) < a.ndim
            else product
        )

    # A parameter has these as a NumPy scalar does. Any other object answers for itself.
    def shape(self, x: Any) -> Any:
        return () if self.is_number(x) else x.shape

    def ndim(self, x: Any) -> Any:
        return 0 if self.is_number(x) else x.ndim

    def size(self, x: Any) -> Any:
        return 1 if self.is_number(x) else x.size

    def only_entry(self, x: Any) -> Any:
        return x if isinstance(x, self.Value) or type(x) in (float, int) else x.item()

    def dot_operand(self, x: Any) -> Any:
        """x, if np.dot treats it as @ does."""
        if np.ndim(x) > 2:
            raise DomainError("np.dot takes vectors and matrices here; write @ for more axes")
        return x

    def array(self, x: Any, dtype: Any = None) -> Any:
        """np.array, where a parameter counts as a float."""
        if any(isinstance(item, self.Value) for item in leaves(x)):
            if dtype is not None and np.dtype(dtype).kind not in "fO":
                self.plain(x, f"conversion to {np.dtype(dtype)}")
            return np.array(x, dtype=object)
        return np.array(x, dtype=dtype)

    def asarray(self, x: Any, dtype: Any = None) -> Any:
        is_float = dtype is None or np.dtype(dtype).kind == "f"
        return x if isinstance(x, arrays.Writable) and is_float else self.array(x, dtype)

    def writable(self, x: Any) -> Any:
        """A new array or list, made fit to take any value."""
        if not isinstance(x, np.ndarray) or isinstance(x, arrays.Writable):
            return x
        return x.astype(object if x.dtype.kind == "f" else x.dtype).view(arrays.Writable)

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

    @staticmethod
    def watch(sink: dict[Any, Any], key: Any, *values: Any) -> None:
        """Hand values out of the model, so that their adjoints can be read after the sweep."""
        sink[key] = values

    @staticmethod
    def apply(function: Callable[..., Any], arguments: list[Any], keywords: dict[str, Any]) -> Any:
        """function(*arguments, **keywords), which as written would recurse on the C stack."""
        return _caller(len(arguments), tuple(keywords))(function, arguments, keywords)


@functools.lru_cache(maxsize=256)
def _caller(count: int, names: tuple[str, ...]) -> Callable[..., Any]:
    if not all(name.isidentifier() for name in names):
        return lambda f, a, k: f(*a, **k)
    spelled = [f"a[{i}]" for i in range(count)] + [f"{name}=k[{name!r}]" for name in names]
    caller: Callable[..., Any] = eval(f"lambda f, a, k: f({', '.join(spelled)})")
    return caller


def unwrapped(x: Any) -> Any:
    """A NumPy scalar, an array with no axes or a fraction as the number that it holds."""
    if isinstance(x, float | int):
        return x
    if isinstance(x, np.ndarray) and x.ndim == 0:
        return unwrapped(arrays.as_array(x).item())
    if isinstance(x, np.bool_ | numbers.Integral):
        return int(x)
    return float(x) if isinstance(x, numbers.Real) else x


def whole_number(x: Any, role: str) -> int:
    x = unwrapped(x)
    if not isinstance(x, float | int) or not 0 <= x < math.inf or x != int(x):
        shown = "NaN" if x != x else x
        raise DomainError(f"{role} must be a whole number and not negative, but is {shown}")
    return int(x)
