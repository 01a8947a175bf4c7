"""Says what a tidy table holds, so that a person can see a misreading."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pgfc.tables.bins import visit_numbers
from pgfc.tables.values import codes_of

_MOST_NAMES = 12


def abridged(names: list[str]) -> str:
    names = list(dict.fromkeys(filter(None, names)))
    return (
        ", ".join(names) if len(names) <= 4 else f"{names[0]} to {names[-1]} ({len(names)} columns)"
    )


def span(low: Any, high: Any) -> str:
    return str(low) if low == high else f"{low} to {high}"


def count_column(table: pd.DataFrame, i: int) -> str:
    """The column of the file that a row's count came from."""
    columns = table.attrs.get("count columns", "count")
    number = table["bin" if table.attrs.get("bin column") == "visit" else "visit"].iloc[i]
    pattern = rf"^(?:{table['period'].iloc[i]}|None) {re.escape(str(number))} (.*)$"
    found = re.search(pattern, table.attrs.get("occasions", ""), re.M)
    return str(found[1] if found else columns)


def described(table: pd.DataFrame, *, has_bins: bool = False) -> dict[str, str]:
    site, period = codes_of(table["site"]), table["period"].to_numpy()
    first, last = period.min(), period.max()
    occasion = pd.factorize(site * (last - first + 1) + period - first)[0]
    counted, visit = (
        np.flatnonzero(~np.isnan(table["count"].to_numpy())),
        visit_numbers(table) if has_bins else None,
    )
    if visit is not None:
        counted = counted[np.unique(visit[counted], return_index=True)[1]]
    visits = np.bincount(occasion[counted], minlength=1)
    lines = {
        "counts from": str(table.attrs.get("count columns", "count")),
        "period range": span(first, last),
        "visits": span(visits[visits > 0].min(initial=visits.max()), visits.max()),
    }
    levels = {"site": site, "period": period - first, "site and period": occasion}
    finest = "bin" if has_bins else "visit"
    keys = {"site", "period", "visit", "count", finest}
    if has_bins:
        levels["visit"], lines["bins"] = visit, span(table["bin"].min(), table["bin"].max())
    found: dict[str, list[str]] = {level: [] for level in (*levels, finest)}
    for name in (x for x in table.columns.tolist() if x not in keys):
        codes, merged = codes_of(column := table[name]), table.attrs.get("merged columns", {})
        level = next((x for x, groups in levels.items() if _is_constant(codes, groups)), finest)
        notes = [merged.get(name), None if column.dtype.kind in "iuf" else "text"]
        found[level].append(f"{name} ({'; '.join(filter(None, notes))})" if any(notes) else name)
    for level, names in found.items():
        more = f", and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
        if names:
            lines[f"covariates by {level}"] = ", ".join(names[:_MOST_NAMES]) + more
    if left_out := table.attrs.get("by animal"):
        lines["left out, as they differ by animal"] = left_out
    return lines


def _is_constant(codes: Any, groups: Any) -> bool:
    """Within each group, apart from missing values."""
    is_known, last = codes >= 0, np.zeros(groups.max() + 1, dtype=int)
    last[groups[is_known]] = codes[is_known]
    return bool((last[groups] == codes)[is_known].all())
