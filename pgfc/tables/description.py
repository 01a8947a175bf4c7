"""Says what a tidy table holds, so that a person can see a misreading."""

import re
from typing import Any

import numpy as np
import pandas as pd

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
    at = f"{table['period'].iloc[i]} {table['visit'].iloc[i]}"
    found = re.search(
        rf"^(?:{at}|None {table['visit'].iloc[i]}) (.*)$", table.attrs.get("occasions", ""), re.M
    )
    return str(found[1] if found else columns)


def described(table: pd.DataFrame) -> dict[str, str]:
    site, period = pd.factorize(table["site"])[0], pd.factorize(table["period"])[0]
    occasion = pd.factorize(site * (period.max() + 1) + period)[0]
    visits = np.bincount(occasion[table["count"].notna().to_numpy()], minlength=1)
    lines = {
        "counts from": str(table.attrs.get("count columns", "count")),
        "period range": span(table["period"].min(), table["period"].max()),
        "visits": span(visits[visits > 0].min(initial=visits.max()), visits.max()),
    }
    levels = {"site": site, "period": period, "site and period": occasion}
    found: dict[str, list[str]] = {level: [] for level in (*levels, "visit")}
    for name in table.columns[4:]:
        codes, merged = pd.factorize(table[name])[0], table.attrs.get("merged columns", {})
        level = next((x for x, groups in levels.items() if _is_constant(codes, groups)), "visit")
        notes = [merged.get(name), None if table[name].dtype.kind in "iuf" else "text"]
        found[level].append(f"{name} ({'; '.join(filter(None, notes))})" if any(notes) else name)
    for level, names in found.items():
        more = f", and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
        if names:
            lines[f"covariates by {level}"] = ", ".join(names[:_MOST_NAMES]) + more
    return lines


def _is_constant(codes: Any, groups: Any) -> bool:
    """Within each group, apart from missing values."""
    is_known, last = codes >= 0, np.zeros(groups.max() + 1, dtype=int)
    last[groups[is_known]] = codes[is_known]
    return bool((last[groups] == codes)[is_known].all())
