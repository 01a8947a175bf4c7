"""Says why two rows have the same keys, and what to do about it."""

from typing import Any, NamedTuple

import pandas as pd

from pgfc.tables.bins import STEMS
from pgfc.tables.errors import DataError, nearest, warn
from pgfc.tables.periods import period_numbers
from pgfc.tables.values import Values, spellings


class Repeats(NamedTuple):
    """`columns` says where each key is in the table, or None. `keys` has a number for each row."""

    values: Values
    keys: Any
    columns: dict[str, str | None]
    sites: list[str]
    is_wide: bool

    def explain(self, i: int, first: int, labels: dict[str, Any]) -> None:
        """Raises, unless the rows can be taken as repeated visits. `labels` are row i's keys."""
        table, columns = self.values.table, self.columns
        where = ", ".join(f"{key} {x}" for key, x in labels.items() if columns[key]) or "this row"
        others = [name for name in table.columns if name not in (*columns.values(), *self.sites)]
        for lacking in (key for key in ("site", "period", "visit") if not columns[key]):
            guesses = (nearest(x, others, 0.66) for x in spellings(lacking))
            if guess := next(filter(None, guesses), None):
                cause = f"{where} repeats row {table.rows[first]}, and there is no {lacking} column"
                raise self.values.fault(i, guess, f"{cause}. {self._advice(lacking, guess)}")
        advice = self._of_protocols(others)
        if visit := columns["visit"]:
            cause = f"{where} is repeated; it is in row {table.rows[first]} too"
            if found := None if advice else self._telling_apart(others):
                key = "site" if columns["period"] else "period"
                advice = f". {found} tells them apart. {self._advice(key, found)}"
            raise self.values.fault(i, self.sites[0] if self.is_wide else visit, cause + advice)
        meaning = "rows that share a site and period"
        meaning = (
            meaning if self.sites else "there is no site column either, so all rows of a period"
        )
        warn(
            table.source,
            f"with no visit column, {meaning} are taken as repeated visits "
            f"(first, rows {table.rows[first]} and {table.rows[i]}){advice}",
        )

    def _of_protocols(self, names: list[str]) -> str:
        if name := self._telling_apart([x for x in names if x.casefold() in STEMS]):
            return f". If {name} has the bins of a protocol, say bin={name!r} (--bin)."
        if "distance" in names and not self._telling_apart(names):
            return ". If each row is of one distance, say distance='distance' (--distance)."
        return ""

    def _telling_apart(self, names: list[str]) -> str | None:
        """A column of few values, with which no key would be repeated."""
        columns = self.values.table.columns
        sizes = {name: len(columns[name].cells) for name in names}
        for name in sorted(names, key=sizes.__getitem__)[:8]:
            pairs = pd.MultiIndex.from_arrays([self.keys, columns[name].codes])
            if sizes[name] < len(self.keys) / 2 and not pairs.has_duplicates:
                return name
        return None

    def _advice(self, key: str, name: str) -> str:
        parts = [*self.sites, name]
        as_sites = (
            f"To take each as a site of its own, say site={parts} (--site {','.join(parts)})."
        )
        if key == "site" and self.sites:
            return as_sites
        as_key = f"If this is the {key}, say {key}={name!r} (--{key})."
        if key != "period":
            return as_key
        try:
            period_numbers(self.values, name)
        except DataError:
            return f"{as_sites} For an open model, add a column period with whole numbers."
        return f"{as_key} {as_sites}"
