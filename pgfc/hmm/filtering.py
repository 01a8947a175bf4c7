"""The moments of each hidden count, given the counts up to its step, in linear time.

The pass for the likelihood meets every A_k, about some point below 1. With orders enough to hold
nearly all its norm, that series reaches to 1, where the moments are.
"""

import numpy as np

from pgfc.hmm.passes import Moments, one_step, watched, whole_pass
from pgfc.hmm.recurrence import Observations, Process
from pgfc.model.watching import WithBounds, watch_bounds
from pgfc_runtime.native.polynomials import shifted
from pgfc_runtime.parts import Parts, ratios

# So few steps are as quick with a pass each.
_FEW_STEPS = 6
_MOST_ROUNDS = 6
# Of a PGF's value at 1, and for the errors also of its two derivatives.
_MOST_PAST_ORDER, _LARGEST_ERROR = 1e-11, 1e-13


def filtered_moments(y: Observations, process: Process) -> list[Moments]:
    counted = [k for k, visits in enumerate(y) if any(count is not None for count in visits)]
    known = _from_shared_passes(y, process, counted) if len(counted) > _FEW_STEPS else {}
    is_counted, moments, about_one = set(counted), [], None
    for k in range(len(y)):
        if k not in is_counted:  # then the moments follow from those before
            about_one = one_step(k, y, process, about_one, 1.0, 2)
        else:
            about_one = known.get(k) or whole_pass(k, y, process, 1.0, 2)
        moments.append(Moments.of(about_one))
    return moments


def _from_shared_passes(y: Observations, process: Process, counted: list[int]) -> dict[int, Parts]:
    """A_k about 1, for the counted steps whose bounds agree within a few rounds."""
    last = counted[-1]
    y, known = y[: last + 1], {last: whole_pass(last, y, process, 1.0, 2)}
    Moments.of(known[last])  # no bounds agree on impossible counts
    totals = [sum(filter(None, visits)) for visits in y]
    orders, nats = [2 * total + 16 for total in totals], 48 + max(totals) / 4
    for _ in range(_MOST_ROUNDS):
        series, gap = watch_bounds(watched, 1.0, nats, y=y, process=process, orders=orders)
        for k in (series.keys() & counted) - known.keys():
            if gap <= _LARGEST_ERROR and (about_one := _about_one(series[k])):
                known[k] = about_one
            elif series[k].share_past_order > _MOST_PAST_ORDER / 1000:
                orders[k] = 2 * series[k].order
        is_unbounded = all(x.share_past_order == np.inf for x in series.values())
        if len(counted) - len(known) <= _FEW_STEPS or is_unbounded:
            break
        nats *= 1.5
    return known


def _about_one(x: WithBounds) -> Parts | None:
    """None unless the bounds show that the orders which are kept suffice."""
    distance = 1 - x.point
    if distance > 0 and not x.share_past_order <= _MOST_PAST_ORDER:
        return None
    about_one = shifted(x.series, distance, 2)
    if not about_one[0][0]:
        return None
    total = about_one[0][0], about_one[1][0]
    allowed = _LARGEST_ERROR * ratios(about_one, total)
    # The moments weigh the high orders most, so the series must also have died away.
    top = np.arange(len(x.series[0])) >= max(x.order - 1, 3)
    doubts = [(x.series[0] * top, x.series[1]), *[x.error] * bool(len(x.error[0]))]
    is_close = all((ratios(shifted(d, distance, 2), total) <= allowed).all() for d in doubts)
    return about_one if is_close else None
