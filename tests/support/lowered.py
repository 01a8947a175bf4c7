"""A model's IR, for testing one pass at a time."""

import copy
import re
import textwrap

from invariants import verify
from pgfc import pgf_model
from pgfc_transpiler import ir, link
from pgfc_transpiler.back.emit import emit
from pgfc_transpiler.front.lowering import lower
from pgfc_transpiler.passes.analysis.inference import Analysis


class Lowered:
    """The last function in the text is the model."""

    def __init__(self, text, wrt=(), variable=None, **namespace):
        self.module = lower(link(pgf_model(text, namespace).pgf_function, {}))
        self.root, self._request = self.module.link, (wrt, [variable])
        verify(self.module, "lower")

    def analysis(self):
        return Analysis(self.module, *self._request)

    def after(self, rewrite, *arguments):
        """Runs a pass that takes the root first."""
        self.changed = rewrite(self.root, *arguments)
        verify(self.module, rewrite.__name__)
        return self

    def variable(self, name):
        functions = self.statements(ir.Def)
        own = {var for f in functions for var in ir.locals_of(f) if not var.temporary}
        (found,) = (var for var in own if var.name == name)
        return found

    def statements(self, kind):
        return [s for s in ir.statements(self.root.body) if isinstance(s, kind)]

    def generated(self, mode="forward"):
        link = copy.copy(self.root)  # printing adds to its parameters
        return emit(self.module._replace(link=link), mode, "A test.")

    def body(self, mode="forward"):
        """The lines of the model's own procedure, without comments or blank lines."""
        source = self.generated(mode).source
        inside = re.search(r"\n    def model\(.*\n((?:(?: {8}.*)?\n)*)", source)[1]
        lines = textwrap.dedent(inside).splitlines()
        return [line.partition("  #")[0] for line in lines if line]
