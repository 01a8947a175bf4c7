"""Marks the arrays that a model assigns into.

Guarantees that each of them can hold any value, and is the model's own copy.
"""

from pgfc_transpiler import ir
from pgfc_transpiler.analysis import Analysis
from pgfc_transpiler.ir import Assign, Def, Op


def make_writable(root: Def, analysis: Analysis) -> None:
    for statement in ir.statements(root.body):
        value = statement.value if isinstance(statement, Assign) else None
        if not isinstance(value, Op) or value.name not in ("array", "fill", "blank"):
            continue
        if analysis.site(value) in analysis.heap.mutated:
            statement.args = (Op("writable", (value,)),)
