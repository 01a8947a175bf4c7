"""The names that a model uses. Outside a model, all but `diff` work on plain numbers."""

from collections.abc import Callable
from typing import Any, TypeVar

from pgfc_runtime import AccuracyError, CompileError, results
from pgfc_runtime.emulation.arrays import float_arrays
from pgfc_runtime.errors import NeedsBalls
from pgfc_runtime.native import NATIVE

F = TypeVar("F", bound=Callable[..., Any])


def primitive(function: F) -> F:
    """Tell the compiler that this is the primitive of the same name."""
    function.pgf_primitive = function.__name__  # type: ignore[attr-defined]
    return function


def _plain(
    name: str, summary: str, compute: Callable[[Any], Any] | None = None
) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        with float_arrays():
            return results.as_floats(NATIVE, (compute or getattr(NATIVE, name))(x))

    function.__name__ = function.__qualname__ = name
    function.__doc__ = summary
    return primitive(function)


exp = _plain("exp", "e to the power x.")
expm1 = _plain("expm1", "exp(x) - 1, accurate for small x.")
log = _plain("log", "The natural logarithm; log(0) is -inf.")
log1p = _plain("log1p", "log(1 + x), accurate for small x.")
sqrt = _plain("sqrt", "The square root.", lambda x: NATIVE.power(NATIVE.array(x), 0.5))
sin = _plain("sin", "The sine.")
cos = _plain("cos", "The cosine.")
arctan = _plain("arctan", "The inverse of the tangent.")
sinh = _plain("sinh", "The hyperbolic sine.")
cosh = _plain("cosh", "The hyperbolic cosine.")
tanh = _plain("tanh", "The hyperbolic tangent.")
expit = _plain("expit", "The logistic function, 1 / (1 + exp(-x)).")
erf = _plain("erf", "The error function.")
gammaln = _plain("gammaln", "The logarithm of the size of the gamma function.")


@primitive
def diff(g: Callable[..., Any], x: Any, q: Any) -> Any:
    """The q-th derivative of g at x. It has a meaning only in code that `@pgf_model` compiles.

    For a g of several arguments, x and q have an entry for each.
    """
    raise CompileError(
        "diff was called from code that is not compiled. Put @pgf_model on the function that "
        "calls it, or on one that calls that function."
    )


@primitive
def fixed_point(f: Callable[[Any], Any], start: Any) -> Any:
    """The x with x = f(x) that iteration from `start` reaches: a number, or a list or array.

    In a model, `f` may capture series and parameters. The result has converged in every
    coefficient, and can be differentiated.
    """
    try:
        return results.as_floats(NATIVE, NATIVE.library("fixed_point")(f, start))
    except NeedsBalls:
        raise AccuracyError(
            "f's slope is too near 1 for floats to find its fixed point. Call fixed_point within "
            "a @pgf_model, which can use more digits."
        ) from None


class GDual:
    """Lets the listing in the paper's appendix compile as it stands."""

    @staticmethod
    @primitive
    def const(x: Any, as_log: bool = False) -> Any:
        """x, or exp(x) if `as_log`. Every number in a model has the range that this was for."""
        return exp(x) if as_log else x
