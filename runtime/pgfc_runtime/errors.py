"""The exceptions, and how they show a place in the user's source."""

import inspect
from types import TracebackType
from typing import NamedTuple, Self, TypeVar

E = TypeVar("E", bound=BaseException)
_FRAMES_KEPT = 30  # enough to get from any operation back to generated code


class Location(NamedTuple):
    """A place in the user's source. The column counts from 0."""

    file: str
    line: int
    column: int
    text: str

    def __str__(self) -> str:
        code = self.text.lstrip()
        caret = " " * max(self.column - (len(self.text) - len(code)), 0) + "^"
        return f'  File "{self.file}", line {self.line}\n    {code.rstrip()}\n    {caret}'


class PgfError(Exception):
    """The base of every error that pgfc raises."""

    location: Location | None = None

    def at(self, location: Location | None) -> Self:
        """Say where the error is, unless a more exact place is known already."""
        self.location = self.location or location
        return self

    @property
    def cause(self) -> str:
        """The message without the location."""
        return str(self.args[0]) if self.args else ""

    def __str__(self) -> str:
        return f"{self.cause}\n{self.location}" if self.location else self.cause


class CompileError(PgfError):
    """The model does something that the language does not allow."""


class EscapeError(CompileError):
    """A series has outlived its variable."""

    @property
    def cause(self) -> str:
        return (
            "a value computed inside a diff is used outside it, where its variable has no "
            "meaning. Return it from the function that diff is given, or compute it outside."
        )


class LimitError(PgfError):
    """The work would pass the limit on order, nesting or memory."""


class DomainError(PgfError, ValueError):
    """An operation or an argument has no meaning for the value that it was given."""


class ShapeError(DomainError):
    """The fault is in the data or in a shape, so other values of the parameters would not help."""


class DivisionError(DomainError, ZeroDivisionError):
    """Division by zero, or by a series that starts at zero."""


class ModelIndexError(PgfError, IndexError):
    """An index in the model is out of range."""


class RangeError(PgfError, OverflowError):
    """A number that is not zero lies outside the range of what must hold it."""


class RangeWarning(RuntimeWarning):
    """A number that is not zero was rounded towards it, for lack of range."""


class AccuracyError(PgfError, ArithmeticError):
    """Digits were lost, and could not be recovered."""


class AccuracyWarning(RuntimeWarning):
    """A branch in the model may have made its derivatives wrong."""


class Retry(BaseException):
    """Abandons a run whose orders were cut too far. It never reaches the user."""


class Inspected(BaseException):
    """Abandons a trace, since Python has looked at a symbol. It never reaches the user."""


class NeedsBalls(BaseException):
    """Abandons a run that only ball arithmetic can finish. It never reaches the user."""


class VariablesMeet(BaseException):
    """Abandons a run on a back end that has only one variable. It never reaches the user."""


def raised_here(error: E) -> E:
    """The error with a traceback of the calls that led here, for raising it later."""
    trace, frame = None, inspect.currentframe()
    for _ in range(_FRAMES_KEPT):
        if frame := frame and frame.f_back:
            trace = TracebackType(trace, frame, frame.f_lasti, frame.f_lineno)
    return error.with_traceback(trace)
