"""The library functions that the compiler knows, by identity and so under any alias."""

import sys

# Each meaning, and the functions that have it. `lowering/calls.py` says what the meanings are.
_SPELLINGS = {
    "exp": "math.exp numpy.exp",
    "expm1": "math.expm1 numpy.expm1 scipy.special.expm1",
    "log": "math.log numpy.log",
    "log1p": "math.log1p numpy.log1p scipy.special.log1p",
    "log2": "math.log2 numpy.log2",
    "log10": "math.log10 numpy.log10",
    "sqrt": "math.sqrt numpy.sqrt",
    "square": "numpy.square",
    "sin": "math.sin numpy.sin",
    "cos": "math.cos numpy.cos",
    "tan": "math.tan numpy.tan",
    "tanh": "math.tanh numpy.tanh",
    "expit": "scipy.special.expit",
    "logit": "scipy.special.logit",
    "gammaln": "math.lgamma scipy.special.gammaln",
    "factorial": "math.factorial",
    "scipy_factorial": "scipy.special.factorial",
    "comb": "math.comb",
    "scipy_comb": "scipy.special.comb",
    "abs": "builtins.abs math.fabs numpy.abs numpy.fabs",
    "neg": "operator.neg numpy.negative",
    "add": "operator.add numpy.add",
    "sub": "operator.sub numpy.subtract",
    "mul": "operator.mul numpy.multiply",
    "div": "operator.truediv numpy.divide",
    "power": "builtins.pow operator.pow math.pow numpy.power numpy.float_power",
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
    "test": """builtins.isinstance builtins.type builtins.hasattr builtins.callable builtins.bool
        builtins.any builtins.all builtins.print builtins.str builtins.repr math.isnan math.isinf
        math.isfinite math.isclose numpy.isnan numpy.isinf numpy.isfinite numpy.isclose
        numpy.allclose numpy.isscalar numpy.shape numpy.any numpy.all numpy.argmax numpy.argmin
        numpy.argsort pandas.isna pandas.notna""",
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
    own = getattr(function, "pgf_primitive", None)
    return own if isinstance(own, str) else _meanings.get(id(function))
