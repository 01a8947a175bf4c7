"""What a fit records of its survey and its model, for its summary and its JSON."""

from typing import Any

import numpy as np

from pgfc.surveys.result import SurveyFit
from pgfc.tables.cells import label
from pgfc.tables.description import described

_NO_SD = 0.01


def details_of(fit: SurveyFit) -> dict[str, Any]:
    """A summary shows those that are no dicts."""
    design, model, y = fit._design, fit._model, fit._design.arrays.y
    return {
        "model": str(model),
        "mixture": model.mixture.name,
        **model.protocol.details,
        **_of_random_intercept(fit),
        "sites": int(design.arrays.counted_sites.sum()),
        "periods": y.shape[1],
        "observations": int(np.count_nonzero(~np.isnan(y))),
        "total count": int(np.nansum(y)),
        **described(design.data, has_bins=model.protocol.has_bins),
        "links": ", ".join(f"{role} {model.roles[role].link.name}" for role in fit.params),
        "formulas": {role: formula.text for role, formula in design.formulas.items()},
        "terms": {role: formula.names for role, formula in design.formulas.items()},
    }


def _of_random_intercept(fit: SurveyFit) -> dict[str, Any]:
    if (grouping := fit._design.arrays.grouping) is None:
        return {}
    table = fit.random_effects()
    keys = table.index.to_frame()
    groups = [":".join(map(label, key)) for key in keys.itertuples(index=False)]
    return {
        "random intercept": f"{grouping.role} by {':'.join(map(str, keys))}",
        "groups": grouping.size,
        **fit.details,
        "random effects": {"group": groups} | {x: table[x].tolist() for x in ("estimate", "se")},
    }


def warnings_of(fit: SurveyFit) -> list[str]:
    """The search's own, and one for a random intercept that vanishes."""
    grouping = fit._design.arrays.grouping
    if not grouping or grouping.sd in fit._held or np.exp(fit.params[grouping.sd][0]) > _NO_SD:
        return fit.warnings
    factor = ":".join(fit._design.formulas[grouping.role].grouping)
    vanishes = (
        f"the sd of the random intercept ({grouping.sd}) runs to 0, its boundary: the groups "
        f"differ no more than chance would make them. The model without (1|{factor}) fits as well."
    )
    own = f"the estimate of {grouping.sd} runs to a boundary"
    return [vanishes, *(message for message in fit.warnings if not message.startswith(own))]
