"""A model that is given as text."""

import ast
import itertools
import linecache
import math
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

from pgfc import primitives
from pgfc_runtime import CompileError
from pgfc_runtime.errors import Location

_serial = itertools.count(1)


def last_function_in(text: str, given: Mapping[str, Any]) -> Any:
    text, filename = textwrap.dedent(text), f"<pgf_model text {next(_serial)}>"
    linecache.cache[filename] = len(text), None, text.splitlines(keepends=True), filename
    try:
        tree = ast.parse(text, filename)
    except SyntaxError as error:
        place = Location(filename, error.lineno or 1, (error.offset or 1) - 1, error.text or "")
        raise CompileError(f"the text is not valid Python: {error.msg}").at(place) from None
    names = [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]
    if not names:
        raise CompileError("the text defines no function. Write it as 'def model(x): ...'.")
    namespace = {name: x for name, x in vars(primitives).items() if hasattr(x, "pgf_primitive")}
    namespace |= {"GDual": primitives.GDual, "factorial": math.factorial}
    namespace |= {"math": math, "np": np, **given, "__name__": "pgfc_text"}
    exec(compile(tree, filename, "exec", dont_inherit=True), namespace)
    return namespace[names[-1]]
