"""Columns whose names differ only in their numbers, such as y.1, y.2 or X2031.1.count."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

SEPARATORS = "._ -"
_ONE = re.compile(r"(.*?)()(\d+)()(\D*)")
_TWO = re.compile(r"(.*?)(\d+)(\D+)(\d+)(\D*)")
_COUNT_STEMS = ("y", "count", "counts", "visit")
_PERIOD_WORDS = ("year", "yr", "period", "season")
_VISIT_WORDS = ("v", "visit", "rep", "survey")


class Family(NamedTuple):
    before: str
    between: str  # empty if there is one number
    after: str
    members: dict[tuple[int, ...], str]  # in the table's order

    @property
    def first(self) -> str:
        return next(iter(self.members.values()))

    @property
    def stem(self) -> str:
        """Without separators, or the X that R puts before a name that starts with a digit."""
        before, after = _word(self.before), _word(self.after)
        is_filler = before == "X" and (after or are_years(min(self.members)[:1]))
        is_label = self.between and after and before.casefold() in _PERIOD_WORDS + _VISIT_WORDS
        return "_".join(filter(None, ["" if is_filler or is_label else before, after]))

    @property
    def has_separator(self) -> bool:
        return not self.before or self.before[-1] in SEPARATORS or bool(self.between)

    @property
    def period_axis(self) -> int | None:
        """Which of two numbers is the period, if their names or their sizes say."""
        if not self.between:
            return None
        words = [_word(self.before).casefold(), _word(self.between).casefold()]
        for axis in (0, 1):
            if any(is_year(x[axis]) for x in self.members):
                return axis
        for axis in (0, 1):
            if words[axis] in _PERIOD_WORDS or (words[1 - axis] in _VISIT_WORDS and words[1]):
                return axis
        return None

    def in_order(self, axis: int) -> "Family":
        """By the number at this place first."""
        keys = sorted(self.members, key=lambda key: (key[axis], key))
        return self._replace(members={key: self.members[key] for key in keys})


def _word(text: str) -> str:
    return text.strip(SEPARATORS)


def is_year(number: int) -> bool:
    return 1700 <= number < 2200


def are_years(numbers: Iterable[int]) -> bool:
    return all(map(is_year, numbers))


def families(names: Iterable[str], numbers: int) -> list[Family]:
    """By the last one or two numbers in each name."""
    found: dict[tuple[str, ...], Family] = {}
    for name in names:
        if match := (_ONE if numbers == 1 else _TWO).fullmatch(name):
            before, first, between, second, after = match.groups()
            key = (int(first), int(second)) if first else (int(between),)
            style = (before, between if first else "", after)
            if numbers == 1 or _word(between).casefold() in ("", *_PERIOD_WORDS, *_VISIT_WORDS):
                found.setdefault(style, Family(*style, {})).members.setdefault(key, name)
    return list(found.values())


def count_families(names: Sequence[str], count: str | None) -> list[Family]:
    wanted = (_word(count).casefold(),) if count else (*_COUNT_STEMS, "")
    pairs, singles = (
        [
            x
            for x in families(names, n)
            if x.stem.casefold() in wanted and not re.search(r"[^\w. -]", x.after)
        ]
        for n in (2, 1)
    )
    if len(pairs) == len(singles) == 1 and (repeats := _repeated_years(singles[0], pairs[0])):
        return [repeats]
    place = {name: i for i, name in enumerate(names)}
    return sorted([*pairs, *singles], key=lambda x: place[x.first])


def _repeated_years(firsts: Family, later: Family) -> Family | None:
    """R and pandas read the header 2015, 2015, 2015 as X2015, X2015.1, X2015.2."""
    years = {year for (year,) in firsts.members}
    if not are_years(years) or not all(year in years and n > 0 for year, n in later.members):
        return None
    members: Any = {(year, 1): name for (year,), name in firsts.members.items()}
    members |= {(year, n + 1): name for (year, n), name in later.members.items()}
    return later._replace(members=members)


def distinctive(names: Sequence[str]) -> list[str]:
    """Each name without the words that all of them have: may for wind_may beside wind_june."""
    words = [re.findall(r"\d+|[^\W\d_]+", name.casefold()) for name in names]
    common = {x for x in words[0] if not x.isdecimal()}.intersection(*words)
    return [" ".join(x.lstrip("0") for x in own if x not in common) for own in words]
