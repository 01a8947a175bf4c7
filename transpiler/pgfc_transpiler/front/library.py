"""The library functions that the compiler knows, by identity and so under any alias."""

import dataclasses
import sys

from pgfc_runtime.primitives.table import FORMULAS, FUNCTIONS, LIBRARY, OPERATORS, SPECIALS

# Each meaning, and the functions that have it. `lowering/` says what the meanings are.
_SPELLINGS = {
    **{name: entry.spellings for name, entry in OPERATORS.items()},
    **{name: entry.spellings for name, entry in FORMULAS.items()},
    **{name: entry.spellings for name, entry in FUNCTIONS.items() if entry.derivative},
    **{name: entry.spellings for name, entry in SPECIALS.items()},
    **LIBRARY,
    "map": "builtins.map",
    "reduce": "functools.reduce",
    "real_part": "numpy.real",
    "record": "dataclasses.replace",
    "factorial": "math.factorial",
    "scipy_factorial": "scipy.special.factorial",
    "comb": "math.comb",
    "scipy_comb": "scipy.special.comb",
    "matmul": "numpy.matmul",
    "dot": "numpy.dot",
    "real": "builtins.float numpy.float64",
    "sum": "builtins.sum math.fsum",
    "prod": "math.prod",
    "array_sum": "numpy.sum",
    "array_prod": "numpy.prod",
    "array_mean": "numpy.mean",
    "array": "numpy.array",
    "asarray": "numpy.asarray",
    "count": "builtins.len numpy.ndim numpy.size",
    "range": "builtins.range",
    "enumerate": "builtins.enumerate",
    "zip": "builtins.zip",
    "copy": "builtins.list builtins.tuple builtins.reversed builtins.sorted",
    "blank": """numpy.zeros numpy.ones numpy.empty numpy.zeros_like numpy.ones_like
        numpy.empty_like numpy.eye numpy.identity""",
    "fill": "numpy.full",
    "move": """builtins.min builtins.max builtins.dict numpy.min numpy.max numpy.minimum
        numpy.maximum numpy.clip numpy.where numpy.stack numpy.hstack numpy.vstack numpy.append
        numpy.column_stack numpy.concatenate numpy.reshape numpy.ravel numpy.transpose numpy.flip
        numpy.squeeze numpy.repeat numpy.tile numpy.take numpy.diag numpy.broadcast_to
        numpy.atleast_1d numpy.atleast_2d numpy.expand_dims""",
    # Tests, by what each needs to see of a number that a float cannot hold.
    "peek": """builtins.isinstance builtins.type builtins.hasattr builtins.callable builtins.print
        builtins.str builtins.repr numpy.isscalar numpy.shape""",
    "clamped": """builtins.bool builtins.any builtins.all math.isnan math.isinf math.isfinite
        numpy.isnan numpy.isinf numpy.isfinite numpy.any numpy.all numpy.count_nonzero
        numpy.nonzero numpy.flatnonzero numpy.signbit pandas.isna pandas.notna""",
    "ranked": "numpy.argmax numpy.argmin numpy.argsort",
    "are_close": "math.isclose numpy.isclose numpy.allclose",
}

_unloaded: dict[str, list[tuple[str, str]]] = {}
for _meaning, _names in _SPELLINGS.items():
    for _name in _names.split():
        _module, _, _attribute = _name.rpartition(".")
        _unloaded.setdefault(_module, []).append((_attribute, _meaning))
_meanings: dict[int, str] = {}


def meaning_of(function: object) -> str | None:
    """Modules are never imported for this: a model can only hold what is loaded already."""
    if id(function) in _meanings:
        return _meanings[id(function)]
    for name in _unloaded.keys() & sys.modules.keys():
        entries = _unloaded.get(name, [])
        if all(hasattr(sys.modules[name], attribute) for attribute, _ in entries):
            _meanings.update({id(getattr(sys.modules[name], a)): meaning for a, meaning in entries})
            _unloaded.pop(name, None)
    if _is_record_class(function):
        return "record"
    own = getattr(function, "pgf_primitive", None)
    return own if isinstance(own, str) else _meanings.get(id(function))


def _is_record_class(x: object) -> bool:
    """A named tuple's or a dataclass's, which only holds what it is given."""
    if not isinstance(x, type) or hasattr(x, "pgf_function"):
        return False
    return dataclasses.is_dataclass(x) or (issubclass(x, tuple) and hasattr(x, "_fields"))
