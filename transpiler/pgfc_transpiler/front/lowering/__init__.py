"""libcst's syntax tree to the IR. Importing this package imports libcst, which is slow."""

# These two register their node types with `context.expression`.
from pgfc_transpiler.front.lowering import calls, expressions  # noqa: F401
from pgfc_transpiler.front.lowering.module import lower

__all__ = ["lower"]
