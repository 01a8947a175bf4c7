"""Finds the count columns of a wide table, and the period and the visit of each."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from pgfc.tables import numerals
from pgfc.tables.errors import data_error, warn
from pgfc.tables.layout import Names, Table
from pgfc.tables.numbering import Family, are_years, count_families, families, is_year
from pgfc.tables.values import column_for

Occasion = tuple[int | None, int]  # the period, if the columns cover several, and the visit
_OTHER_COUNT_STEMS = ("n", "c", "cnt", "num", "number", "abund", "abundance")
_SAY_WHICH = "give their common start, or list them, with count= (--count)."


class Wide(NamedTuple):
    counts: list[str]
    occasions: list[Occasion]
    family: Family | None  # with the counts as its members, in the same order


def wide_layout(table: Table, count: Names, periods: int | None) -> Wide | None:
    """None for a long table. Where it could be read in two ways, this asks."""
    if not isinstance(count, str | None):
        return _listed(table, [str(column_for(table, "count", name)) for name in count], periods)
    names, found = list(table.columns), count_families(list(table.columns), count)
    rivals = [x.first for x in found]
    if single := [name for name in names if name.casefold() == (count or "count").casefold()]:
        if count or "visit" in map(str.casefold, names) or all(len(x.members) < 2 for x in found):
            return None
        rivals += single
    if not found:
        return None
    family = found[0]
    alike = [x for x in _beside(table, family) if x.members.keys() == family.members.keys()]
    if family.stem.casefold() == "visit" and not count:  # these may be dates
        rivals += [x.first for x in alike]
    if len(rivals) > 1:
        listed = " and ".join(rivals)
        raise data_error(
            table.source, f"{listed} could each begin the counts. Spell them alike, or {_SAY_WHICH}"
        )
    _refuse_strays(table, family)
    for other in alike if not count and len(family.members) > 1 else ():
        _question_rival(table, family, other)
    return _numbered(table, family, periods)


def _beside(table: Table, counts: Family) -> list[Family]:
    rest = [name for name in table.columns if name not in counts.members.values()]
    return families(rest, len(min(counts.members)))


def _highest(table: Table, family: Family) -> float | None:
    """None unless all its cells could be counts."""
    cells = np.concatenate([table.columns[x].cells.astype(object) for x in family.members.values()])
    if (numbers := numerals.plain_numbers(cells)) is None:
        return None
    known = numbers[np.isfinite(numbers)]
    return float(known.max()) if len(known) and (known == np.abs(known // 1)).all() else None


def _question_rival(table: Table, family: Family, other: Family) -> None:
    if (theirs := _highest(table, other)) is None:
        return
    are_flags = _highest(table, family) == 1 and theirs > 1
    is_named_so = other.stem.casefold() in _OTHER_COUNT_STEMS
    ours, rival = (f"{x.first}..{list(x.members.values())[-1]}" for x in (family, other))
    if are_flags and is_named_so:
        choices = f"count={other.stem!r} or count={family.stem!r} (--count)"
        raise data_error(
            table.source,
            f"{ours} are all 0 or 1, so the counts may be {rival}. Say which: {choices}.",
        )
    if are_flags or is_named_so:
        advice = f"Say which with count={family.stem!r} or count={other.stem!r} (--count)."
        warn(table.source, f"{ours} are taken as the counts, though {rival} could be. {advice}")


def _refuse_strays(table: Table, family: Family) -> None:
    """A slip in a count's header would make it a covariate."""
    own, names = set(family.members.values()), list(table.columns)
    is_yearly = are_years(x[0] for x in family.members)
    digits, mistyped = (r"\d{4}", "{4}") if is_yearly else (r"\d+", "+" if family.before else "{0}")
    like = re.compile(rf"{re.escape(family.before)}({digits}(\W|$)|(?=.*\d)[\dOoIl]{mistyped}$)")
    others = {
        x
        for other in _beside(table, family)
        if len(other.members) > 1
        for x in other.members.values()
    }
    lone = {x.first: min(x.members) for x in _beside(table, family) if len(x.members) == 1}
    places = [i for i, name in enumerate(names) if name in own]
    for i, name in enumerate(names):
        if name in own or name in others:
            continue
        is_between = places[0] < i < places[-1] and {i - 1, i + 1} <= set(places)
        is_in_gap = name in lone and min(family.members) < lone[name] < max(family.members)
        is_in_gap = is_in_gap and is_between and lone[name] not in family.members
        if is_in_gap or (
            like.match(name) and not family.after and (family.before or not family.between)
        ):
            cause = (
                f"this looks like a count column. Name it as {family.first} is, or list the counts"
            )
            raise data_error(table.source, f"{cause} with count= (--count).", None, name)


def _listed(table: Table, names: list[str], periods: int | None) -> Wide:
    if not names or len(set(names)) < len(names):
        raise data_error(table.source, "count= must list each column of counts once")
    for family in (*families(names, 2), *families(names, 1)):
        if len(family.members) == len(names) and (periods is None or not family.between):
            if family.between or any(is_year(x[0]) for x in family.members):
                return _numbered(table, family, periods)
            return Wide(names, _in_turn(table, len(names), periods), family)
    years = [int(x[0]) for name in names if (x := re.search(r"(?<!\d)(19|20)\d\d(?!\d)", name))]
    if len(years) == len(names) and periods == len(set(years)) > 1:
        return Wide(
            names, [(year, years[:i].count(year) + 1) for i, year in enumerate(years)], None
        )
    if periods is None and len(set(years)) > 1:
        cause = "the listed counts seem to be of several years, or dates"
        raise data_error(
            table.source, f"{cause}. Say how many periods they cover: periods= (--periods)."
        )
    return Wide(names, _in_turn(table, len(names), periods), None)


def _in_turn(table: Table, count: int, periods: int | None) -> list[Occasion]:
    if count % (periods or 1):
        raise data_error(
            table.source, f"{count} count columns do not divide in order into {periods} periods"
        )
    visits = count // (periods or 1)
    return [(i // visits + 1 if (periods or 1) > 1 else None, i % visits + 1) for i in range(count)]


def _numbered(table: Table, family: Family, periods: int | None) -> Wide:
    ends = sorted(family.members)
    if family.between and len(ends) > 1 and [x[0] for x in ends] == [0, *(x[1] for x in ends[:-1])]:
        family = family.in_order(0)  # bands of distance, such as 0-10 and 10-25
        return Wide(list(family.members.values()), _in_turn(table, len(ends), None), family)
    axis = _period_axis(table, family, periods) if family.between else 0
    family = family.in_order(axis)
    keys, names = list(family.members), list(family.members.values())
    numbers = [key[axis] for key in keys]
    if any(map(is_year, numbers)) and not are_years(numbers):
        is_odd = [is_year(x) != (2 * sum(map(is_year, numbers)) >= len(numbers)) for x in numbers]
        cause = "some count columns have a year and others do not. Correct the header."
        raise data_error(table.source, cause, None, names[is_odd.index(True)])
    if family.between:
        return Wide(names, [(key[axis], key[1 - axis]) for key in keys], family)
    digits = [divmod(number, 10) for number in numbers]
    is_grid = digits == list(itertools.product(*(range(1, n + 1) for n in digits[-1])))
    if is_grid and periods == digits[-1][0] > 1:  # y11, y12, y21, y22
        return Wide(names, list(digits), family)
    if are_years(numbers) or (periods == len(keys) > 1):
        return Wide(names, [(number, 1) for number in numbers], family)
    if periods is None and (not family.stem or (min(numbers) >= 10 and len(keys) > 1)):
        most = digits[-1][0] if is_grid and digits[-1][0] > 1 else len(keys)
        raise data_error(
            table.source,
            f"columns {names[0]} to {names[-1]} could be periods or visits. "
            f"Say how many periods they cover: periods=1 or periods={most} (--periods).",
        )
    if periods in (None, 1):
        return Wide(names, [(None, number) for number in numbers], family)
    if numbers != list(range(1, len(keys) + 1)):
        cause = f"{len(keys)} count columns do not divide in order into {periods} periods"
        raise data_error(table.source, cause)
    return Wide(names, _in_turn(table, len(keys), periods), family)


def _period_axis(table: Table, family: Family, periods: int | None) -> int:
    if (axis := family.period_axis) is not None:
        return axis
    keys = list(family.members)
    firsts, seconds = ({key[i] for key in keys} for i in (0, 1))
    if periods is not None and (len(firsts) == periods) != (len(seconds) == periods):
        return int(len(seconds) == periods)
    runs_first = keys != sorted(keys) and keys == sorted(keys, key=lambda key: key[::-1])
    if runs_first or min(seconds) > 1 >= min(firsts):
        raise data_error(
            table.source,
            f"either number in {family.first} could be the period. Say how many periods there are "
            "with periods= (--periods); if that cannot tell, list the columns period by period "
            "with count= too.",
        )
    return 0
