"""Python source to generated source. This package does no numerics, and of the runtime it
reads only the table of primitives.

`pipeline.py` lists the passes in order.
"""

from pgfc_transpiler.back.emit import Generated
from pgfc_transpiler.front.linking import Linkage, link
from pgfc_transpiler.ir import Place, RefusalError
from pgfc_transpiler.pipeline import transpile

__all__ = ["Generated", "Linkage", "Place", "RefusalError", "link", "transpile"]
