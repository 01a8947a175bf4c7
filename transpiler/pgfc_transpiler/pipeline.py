"""The passes, in order."""

from collections.abc import Iterator

from pgfc_transpiler.back.emit import Generated, emit
from pgfc_transpiler.back.fold import fold
from pgfc_transpiler.front.linking import Linkage
from pgfc_transpiler.ir import Module
from pgfc_transpiler.passes.analysis.inference import Analysis
from pgfc_transpiler.passes.cautions import mark_cautions
from pgfc_transpiler.passes.check import check
from pgfc_transpiler.passes.containers import make_writable, mark_shared_updates
from pgfc_transpiler.passes.dead_code import remove_dead_code
from pgfc_transpiler.passes.differentiate import differentiate
from pgfc_transpiler.passes.inline import inline
from pgfc_transpiler.passes.ownership import protect_outside
from pgfc_transpiler.passes.reexpand import drop_needless_reexpansions, reexpand
from pgfc_transpiler.passes.reexpand_jointly import has_several_variables, reexpand_jointly
from pgfc_transpiler.passes.shield import shield
from pgfc_transpiler.passes.simplify import simplify
from pgfc_transpiler.passes.spread import spread

# Each round inlines one more level of helpers.
_ROUNDS = 6


def transpile(
    linkage: Linkage,
    mode: str,
    wrt: tuple[str, ...],
    variables: tuple[str, ...],
    unknown: tuple[str, ...] = (),
) -> Generated:
    """Generate "forward", "reverse" or "forward-over-reverse" code, or raise `RefusalError`.

    `wrt` names the arguments that are differentiated, and `variables` those that are series. The
    data in `unknown` may hold symbols, which code that is not compiled must never see.
    """
    from pgfc_transpiler.front.lowering import lower

    module = lower(linkage)
    for _ in run_passes(module, mode, wrt, variables, unknown):
        pass
    title = f"Generated from {module.entry.target.name}: {mode} code"
    title += f", as a series in {', '.join(variables)}" if variables else ""
    title += f", with respect to {', '.join(wrt)}." if wrt else "."
    return emit(module, mode, title)


def run_passes(
    module: Module,
    mode: str,
    wrt: tuple[str, ...],
    variables: tuple[str, ...],
    unknown: tuple[str, ...],
) -> Iterator[str]:
    """Rewrites the module in place, and yields each pass's name when that pass has run."""
    root = module.link

    def analysed() -> Analysis:
        return Analysis(module, wrt, variables, unknown)

    mark_shared_updates(root)
    yield "mark_shared_updates"
    spread(root, analysed)
    yield "spread"
    for round_ in range(_ROUNDS):
        if not inline(root) and round_:
            break
        yield "inline"
        simplify(root, analysed())
        yield "simplify"
        remove_dead_code(root)
        yield "remove_dead_code"
    analysis = analysed()
    make_writable(root, analysis)
    yield "make_writable"
    check(module, analysis)
    yield "check"
    protect_outside(module, analysis)
    yield "protect_outside"
    mark_cautions(root, analysis)
    yield "mark_cautions"
    if has_several_variables(root, analysis):
        reexpand_jointly(root, analysis)
    elif reexpand(root, analysis):
        drop_needless_reexpansions(root, analysed())
        analysis = analysed()
    yield "reexpand"
    differentiate(root, analysis, mode)
    yield "differentiate"
    fold(root)
    yield "fold"
    shield(module, analysis)
    yield "shield"
