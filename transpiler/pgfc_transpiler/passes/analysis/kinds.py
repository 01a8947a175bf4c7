"""The lattice of what a value may be."""

import functools
from typing import NamedTuple

from pgfc_transpiler.ir import Def

# What a number may be. For an array, the same bits describe its entries.
INTEGER = 1  # a Python int
DATA = 2  # any other plain value
SCALAR = 4  # depends on a parameter, and on no variable
AFFINE = 8  # a series of degree at most 1
CURVED = 16  # any series
# Whether it may, or may not, depend on a parameter that is being differentiated.
ACTIVE = 32
INERT = 64
# It may be an argument or a global, which a model must not change.
OUTSIDE = 128
# It may be plain data that arithmetic has made: rounded, or beyond a float's range. Or it
# may be a symbol for data, which is kept from library code in the same way.
COMPUTED = 256

PLAIN = INTEGER | DATA
SERIES = AFFINE | CURVED
LIFTED = SCALAR | SERIES


class Kind(NamedTuple):
    """A set of possibilities. `sites` stand for the containers that an expression makes."""

    bits: int = 0
    functions: frozenset[Def] = frozenset()
    sites: frozenset[int] = frozenset()

    def __or__(self, other: "Kind") -> "Kind":
        if self is NOTHING or self == other:
            return other
        return Kind(
            self.bits | other.bits, self.functions | other.functions, self.sites | other.sites
        )

    def may(self, bits: int) -> bool:
        return bool(self.bits & bits)

    def must(self, bits: int) -> bool:
        """Whether it is surely one of these sorts of number."""
        return self.may(bits) and not self.may((PLAIN | LIFTED) & ~bits)

    def without(self, bits: int) -> "Kind":
        return self._replace(bits=self.bits & ~bits)


NOTHING = Kind()
AN_INTEGER = Kind(INTEGER | INERT)
SOME_DATA = Kind(DATA | INERT)
A_RESULT = Kind(DATA | INERT | COMPUTED)
GIVEN = Kind(DATA | INERT | OUTSIDE)


def join(*kinds: Kind) -> Kind:
    total = NOTHING
    for kind in kinds:
        total |= kind
    return total


@functools.cache
def arithmetic(name: str, *operands: int) -> Kind:
    """The kind of a primitive's result, from the bits of its operands."""

    def every(bits: int) -> bool:
        return all(x & bits for x in operands)

    def some(bits: int) -> bool:
        return any(x & bits for x in operands)

    if not every(PLAIN | LIFTED):
        return NOTHING  # so far: an operand has no value yet
    exact = name in ("add", "sub", "mul", "neg")
    varying = [bool(x & SERIES) for x in operands]
    linear = name in ("add", "sub", "neg", "total") or (
        sum(varying) == 1 and (name in ("mul", "matmul") or (name == "div" and varying[0]))
    )
    is_data = every(PLAIN) and (some(DATA) or not exact)
    facts = {
        INTEGER: exact and every(INTEGER),
        DATA | COMPUTED: is_data,
        SCALAR: some(SCALAR) and every(PLAIN | SCALAR),
        AFFINE: some(SERIES),
        CURVED: some(CURVED) or (some(SERIES) and not linear),
        ACTIVE: some(ACTIVE),
        INERT: every(INERT),
    }
    return Kind(sum(bit for bit, holds in facts.items() if holds))
