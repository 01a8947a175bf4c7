"""Runs generated code: arguments in, results out, and faults traced to the user's line."""

import functools
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import CodeType
from typing import Any, TypeVar

from pgfc_runtime.backend import Backend
from pgfc_runtime.cautions import Caution
from pgfc_runtime.containers.labelled import for_model
from pgfc_runtime.containers.parameters import find_nan
from pgfc_runtime.emulation.branches import TESTS, collecting
from pgfc_runtime.errors import Location, ModelIndexError, PgfError
from pgfc_runtime.limits import deep_recursion, too_deep
from pgfc_runtime.sweeps import Sweep
from pgfc_runtime.tasks import Arguments, Task, perform

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Program:
    """A generated module, loaded.

    `link(rt, [sweep], *data)` gives the model's procedure. `locations` has the user's place
    for each generated line. The last `keyword_only` arguments must be passed by name.
    """

    link: Callable[..., Callable[..., Any]]
    locations: Mapping[int, Location]
    keyword_only: int = 0

    def run(self, rt: Backend, task: Task, data: Sequence[Any], arguments: Arguments) -> Any:
        def judged() -> Any:
            return perform(task, rt, lambda own, sweep: self.linked(own, sweep, data), arguments)

        if not self._has_doubtful_branches:
            return self.guarded(rt, judged, arguments)
        with collecting() as findings:
            result = self.guarded(rt, judged, arguments)
        for line, message in findings.reported().items():
            Caution(message, self.locations[line]).issue()
        return result

    @functools.cached_property
    def _has_doubtful_branches(self) -> bool:
        return not _names_in(self.link.__code__).isdisjoint(TESTS)

    def linked(
        self, rt: Backend, sweep: Sweep | None, data: Sequence[Any]
    ) -> Callable[[Arguments], Any]:
        """A function from the arguments to the procedure's raw result. Call it within `guarded`."""
        data = list(map(for_model, data))
        procedure = self.link(rt, sweep, *data) if sweep else self.link(rt, *data)

        def call(given: Arguments) -> Any:
            values = list(map(for_model, given.values()))
            if not self.keyword_only:
                return procedure(*values)
            named = list(zip(given, values, strict=True))[-self.keyword_only :]
            return procedure(*values[: -self.keyword_only], **dict(named))

        return call

    def guarded(self, rt: Backend, work: Callable[[], T], arguments: Arguments) -> T:
        """Run `work` with room to recurse, and say where in the model any fault lies."""
        try:
            with deep_recursion, rt.running():
                return work()
        except RecursionError as error:
            # Raised below, so as not to keep a traceback of a million frames.
            runaway = too_deep().at(self._location(error))
        except PgfError as error:
            if "NaN" in error.cause and not error.location:
                culprit = next(filter(None, map(find_nan, arguments, arguments.values())), None)
                error.args = (f"{error.cause} ({culprit} is NaN)",) if culprit else error.args
            error.at(self._location(error))
            raise
        except IndexError as error:
            fault = ModelIndexError(str(error)).at(self._location(error))
            raise fault.with_traceback(error.__traceback__) from None
        except Exception as error:
            if location := self._location(error):
                error.add_note(f"in the model, at\n{location}")
            raise
        raise runaway

    def _location(self, error: BaseException) -> Location | None:
        location = None
        for frame, line in traceback.walk_tb(error.__traceback__):
            if frame.f_code.co_filename == self.link.__code__.co_filename:
                location = self.locations.get(line, location)
        return location


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(x) for x in code.co_consts if isinstance(x, CodeType))
    return set(code.co_names).union(*inner)
