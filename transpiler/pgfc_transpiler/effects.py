"""What the operations that do no arithmetic change, allocate or refuse."""

from pgfc_transpiler.ir import Call, Expr, Op, subexpressions

# These change their first argument.
MUTATIONS = frozenset({"append", "insert", "extend", "store", "pop", "rearrange"})
# These have no derivative, so they must not be given a value that has one.
PLAIN_ONLY = frozenset({"foreign", "method", "range", "factorial", "comb", "as_in_scipy"})
# Each run of these makes an object that can be changed or used up.
ALLOCATIONS = frozenset({"list", "gather", "slice", "copy", "fill", "blank", "array", "asarray"})
_ITERATORS = frozenset({"enumerate", "zip", "copy", "move", "slices"})
# The runtime pushes the adjoints of these, given the sweep in place of the back end.
PUSH_OWN_ADJOINTS = frozenset({"library", "scope", "close"})
_EFFECTS = (
    MUTATIONS
    | PUSH_OWN_ADJOINTS
    | {"foreign", "method", "effect", "update", "watch", "require_within"}
)


def has_effect(expression: Expr) -> bool:
    return any(
        isinstance(x, Call) or (isinstance(x, Op) and x.name in _EFFECTS)
        for x in subexpressions(expression)
    )


def is_repeatable(expression: Expr) -> bool:
    """Whether one result can serve for two runs, provided that no container changes."""
    names = {x.name for x in subexpressions(expression) if isinstance(x, Op)}
    return not has_effect(expression) and not names & (ALLOCATIONS | _ITERATORS)
