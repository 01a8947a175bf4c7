"""The operations that do no arithmetic: how values flow through them.

Such operations need no derivative rule, because an adjoint stays with its value wherever the
value is put. Where an operation is a call of a library function, that is its first argument.
"""

from collections.abc import Callable

from pgfc_transpiler.passes.analysis.kinds import (
    A_RESULT,
    ACTIVE,
    AFFINE,
    AN_INTEGER,
    COMPUTED,
    INERT,
    LIFTED,
    NOTHING,
    OUTSIDE,
    PLAIN,
    SCALAR,
    SERIES,
    SOME_DATA,
    Kind,
    join,
)


class Heap:
    """What the containers made at each site may hold."""

    def __init__(self) -> None:
        self._contents: dict[int, Kind] = {}
        self._fields: dict[int, list[Kind]] = {}  # of tuples, by position
        self._arrays: set[int] = set()
        self.mutated: set[int] = set()
        self.changes = 0

    def add(self, site: int, kind: Kind) -> Kind:
        before = self._contents.get(site, NOTHING)
        self._contents[site] = before | kind
        self.changes += self._contents[site] != before
        return Kind(sites=frozenset({site}))

    def add_tuple(self, site: int, fields: list[Kind]) -> Kind:
        self.changes += self._fields.get(site) != fields
        self._fields[site] = fields
        return self.add(site, join(*fields))

    def add_nested(self, site: int, kind: Kind) -> Kind:
        """A container of any depth, or none, whose leaves have this kind."""
        nested = kind | Kind(sites=frozenset({site}))
        self.add(site, nested)
        return nested

    def add_array(self, site: int, kind: Kind) -> Kind:
        """An array takes copies, so what is put in it is no longer from outside."""
        self._arrays.add(site)
        return self.add_nested(site, kind.without(OUTSIDE))

    def store(self, container: Kind, kind: Kind) -> Kind:
        for site in container.sites:
            self.mutated.add(site)
            self.add(site, kind.without(OUTSIDE) if site in self._arrays else kind)
        return SOME_DATA

    def item(self, container: Kind, position: int | None = None, length: int = 0) -> Kind:
        kind = container._replace(sites=frozenset())
        for site in container.sites:
            fields = self._fields.get(site, ())
            known = position is not None and len(fields) == length
            kind |= fields[position or 0] if known else self._contents[site]
        return kind

    def deep(self, *kinds: Kind) -> Kind:
        """The values themselves and everything within them."""
        kind, seen = join(*kinds), frozenset[int]()
        while new := kind.sites - seen:
            kind, seen = join(kind, *(self._contents[site] for site in new)), seen | new
        return kind

    def may_change(self, kind: Kind) -> bool:
        return not self.mutated.isdisjoint(self.deep(kind).sites)

    def foreign(self, site: int, given: list[Kind], mutates: bool = True) -> Kind:
        """The result of unknown code, which may hand back what it is given, or change it."""
        reached = self.deep(*given).without(LIFTED | ACTIVE | OUTSIDE | COMPUTED)
        if mutates:
            self.store(reached, SOME_DATA)
        return self.add_nested(site, reached | SOME_DATA)


def _update(heap: Heap, site: int, x: list[Kind]) -> Kind:
    heap.store(x[0], heap.item(x[1]))
    return x[1] | Kind(sites=x[0].sites)


def _rows(heap: Heap, site: int, fields: list[Kind]) -> Kind:
    return heap.add(site, heap.add_tuple(-site, fields))


def _library(heap: Heap, site: int, x: list[Kind]) -> Kind:
    given = heap.deep(*x)
    bits = given.bits & (SCALAR | ACTIVE) | (SERIES if given.may(SERIES) else 0)
    return heap.add_array(site, A_RESULT | Kind(bits))


def fresh(point: Kind) -> Kind:
    """A new variable."""
    return Kind(AFFINE | point.bits & (ACTIVE | INERT))


def _closed(heap: Heap, site: int, x: list[Kind]) -> Kind:
    return A_RESULT | Kind(LIFTED | heap.deep(*x).bits & ACTIVE)


# These turn a back end's values into what a test of Python's or NumPy's can take.
FOR_TESTS = ("peek", "clamped", "ranked")

# Each takes the heap, the site of the operation, and the kinds of its arguments.
FLOWS: dict[str, Callable[[Heap, int, list[Kind]], Kind]] = {
    **dict.fromkeys(("test", "order", "equality", "inequality", "negation"), lambda *_: SOME_DATA),
    **dict.fromkeys(("effect", "watch", "loop_ends", "outside", *FOR_TESTS), lambda *_: SOME_DATA),
    **dict.fromkeys(("is_plain_zero", "has_items", "require_within"), lambda *_: SOME_DATA),
    **dict.fromkeys(("shape", "ndim", "extent", "default_axis"), lambda *_: SOME_DATA),
    **dict.fromkeys(("factorial", "comb", "as_in_scipy"), lambda *_: A_RESULT),
    **dict.fromkeys(("count", "integer"), lambda *_: AN_INTEGER),
    **dict.fromkeys(("dot_operand", "unlisted", "writable", "snapshot"), lambda h, s, x: x[0]),
    **dict.fromkeys(("movable", "truth", "tested", "lent"), lambda h, s, x: x[0]),
    **dict.fromkeys(("append", "insert"), lambda h, s, x: h.store(x[0], join(*x[1:]))),
    # The index may be a slice, which takes the value's items.
    "store": lambda h, s, x: h.store(x[0], join(*x[1:], h.item(x[2]).without(OUTSIDE))),
    **dict.fromkeys(("array", "asarray", "fill"), lambda h, s, x: h.add_array(s, h.deep(*x))),
    **dict.fromkeys(("move", "view", "slices"), lambda h, s, x: h.add_nested(s, h.deep(*x))),
    "real": lambda h, s, x: (
        x[0].without(AN_INTEGER.bits) | (SOME_DATA if x[0].may(PLAIN) else x[0])
    ),
    "plain": lambda h, s, x: x[0].without(LIFTED | ACTIVE | COMPUTED) | SOME_DATA,
    # Either may be a named tuple's field.
    **dict.fromkeys(("size", "real_part"), lambda h, s, x: h.deep(x[0]) | SOME_DATA),
    "only_entry": lambda h, s, x: h.deep(x[0]),
    "with_axes_kept": lambda h, s, x: x[0],
    "either": lambda h, s, x: x[0] | x[1],
    "item": lambda h, s, x: h.item(x[0]),
    "slice": lambda h, s, x: h.add(s, h.item(x[0])) | Kind(sites=x[0].sites),
    "tuple": Heap.add_tuple,
    "list": lambda h, s, x: h.add(s, join(*x)),
    "gather": lambda h, s, x: h.add(s, join(*x, *map(h.item, x))),
    "copy": lambda h, s, x: h.add(s, h.item(x[1])),
    "blank": lambda h, s, x: h.add_array(s, SOME_DATA),
    "range": lambda h, s, x: h.add(s, AN_INTEGER),
    "enumerate": lambda h, s, x: _rows(h, s, [AN_INTEGER, h.item(x[1])]),
    "zip": lambda h, s, x: _rows(h, s, [h.item(each) for each in x[1:]]),
    "extend": lambda h, s, x: h.store(x[0], h.item(join(*x[1:]))),
    "pop": lambda h, s, x: h.store(x[0], NOTHING) | h.item(x[0]) | join(*x[2:]),
    "rearrange": lambda h, s, x: h.store(x[0], NOTHING),
    "library": _library,
    # A scope counts as the list of its variables.
    "scope": lambda h, s, x: h.add(s, fresh(h.deep(x[1])) | SOME_DATA),
    "close": _closed,
    "update": _update,
    "foreign": lambda h, s, x: h.foreign(s, x, mutates=False),
    "method": Heap.foreign,
}
