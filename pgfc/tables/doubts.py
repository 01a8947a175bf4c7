"""Warnings about cells that are allowed, but are more often slips."""

import re
from typing import Any

import numpy as np

from pgfc.tables.cells import joined
from pgfc.tables.numerals import plain_numbers
from pgfc.tables.values import Values

_CODES_FOR_MISSING = (99, 999, 9999, 99999, 999999)
_CODED = re.compile(r"\n(-9{2,5}|9{3,5})(\.0*)?\n")
_DITTO = re.compile(r"\n(do\.|[Dd]itto|idem|\"+|''|[\u201c\u201d\u3003])\n")
_BLANKS = ("", "-", "\u2013", "\u2014", ".")


def doubt_counts(values: Values, name: str, counts: Any) -> None:
    """`counts` has a number for each different cell."""
    column, known = values.table.columns[name], np.unique(counts[~np.isnan(counts)])
    if len(known) > 2 and known[-1] in _CODES_FOR_MISSING and known[-1] > 5 * known[-2]:
        i = int(np.nanargmax(counts[column.codes]))
        message = f"the count {known[-1]:.0f} is far above the others."
        values.doubt(i, name, f"{message} If it stands for missing, write NA.")
    lacks_zeros = len(known) and known[0] == 1 and (counts[column.codes] == 1).sum() >= 10
    if lacks_zeros and (row := column.first_row(_BLANKS.__contains__)) is not None:
        message = "blanks and dashes are taken as missing, but no count is 0. Write 0 or NA."
        values.doubt(row, name, message)


def doubt_periods(values: Values, name: str, periods: Any) -> None:
    """A mistyped year moves the first period, and with it the meaning of lam."""
    sizes = np.bincount(periods - periods.min())
    found, sizes = np.flatnonzero(sizes) + periods.min(), sizes[sizes > 0]
    if len(found) < 3:
        return
    gaps = np.diff(found)
    for step, end in ((1, 0), (-1, -1)):
        others = np.median(sizes[::step][1:])
        is_rare = sizes[end] == 1 and others >= 10
        is_far = gaps[end] > 4 * np.median(gaps[::step][1:]) or (
            gaps[end] > 1 and 10 * sizes[end] <= others
        )
        if is_rare or is_far:
            rest = found[::step][1:]
            values.doubt(
                int((periods == found[end]).argmax()),
                name,
                f"period {found[end]} has {sizes[end]} count(s), and the others run from "
                f"{rest.min()} to {rest.max()}. Is it mistyped? Each between is a time step.",
            )


def doubt_last_row(values: Values, name: str, counts: Any, width: int) -> None:
    rows = np.nan_to_num(counts)[values.table.columns[name].codes].reshape(-1, width)
    if (
        width > 1
        and len(rows) > 2
        and rows[-1].sum() >= 10
        and (rows.sum(axis=0) == 2 * rows[-1]).all()
    ):
        values.doubt(
            rows.size - width, name, "the last row is the sum of the others. Is it a site?"
        )


def doubt_covariate(values: Values, name: str) -> None:
    column = values.table.columns[name]
    lines = f"\n{joined(column.cells)}\n"
    if ditto := _DITTO.search(lines):
        row = column.first_row(lambda x: x == ditto[1]) or 0
        values.doubt(row, name, f"{ditto[1]} is kept as text. If it means ditto, type the value.")
    may_have_code = _CODED.search(lines) or (
        column.cells.dtype != object or float in map(type, column.cells)
    )
    if not may_have_code or (numbers := plain_numbers(column.cells)) is None:
        return
    sizes = np.abs(np.nan_to_num(numbers))
    is_code = np.isin(sizes, _CODES_FOR_MISSING) & (numbers != 99)
    if (
        is_code.any()
        and len(sizes) > 3
        and sizes[is_code].min() > 5 * sizes[~is_code].max(initial=0)
    ):
        row = int(is_code[column.codes].argmax())
        message = f"{numbers[column.codes[row]]:.0f} is far from the other values."
        values.doubt(row, name, f"{message} If it stands for missing, write NA.")
