"""The same recurrence elsewhere: on FLINT's arb_series, and in the paper's own code."""

import sys

import flint
import numpy as np

ARB_FAMILIES = {
    "poisson": lambda s, m: (m * (s - 1)).exp(),
    "bernoulli": lambda s, p: 1 - p + p * s,
    "geometric": lambda s, p: p / (1 - (1 - p) * s),
    "survive_recruit": lambda s, p, m: (1 - p + p * s) * (m * (s - 1)).exp(),
}


def flint_loglik(case, bits):
    """With re-expansion and rescaling, as pgfc has, so that a step has one composition."""
    flint.ctx.prec, flint.ctx.cap = bits, case["total_count"] + 2
    arb, series = flint.arb, flint.arb_series

    def pgf(role, k, s):
        return ARB_FAMILIES[case[role]["family"]](s, *map(arb, case[role]["theta"][k]))

    def rescaled(coefficients, factor, terms):
        return series([c * factor**i for i, c in enumerate(coefficients)], prec=terms)

    def A(x, terms, k):
        (y,), rho = case["y"][k], arb(case["rho"][k])
        gamma = Gamma(x * (1 - rho), terms + y, k).coeffs()
        shifted = [c * arb.bin_uiui(i + y, y) for i, c in enumerate(gamma[y:])]
        seen = flint.arb_poly([x * rho, rho]) ** y
        return series(seen.coeffs(), prec=terms) * rescaled(shifted, 1 - rho, terms)

    def Gamma(x, terms, k):
        u = series([x, 1], prec=terms)
        if k == 0:
            return pgf("immigration", k, u)
        start, *tail = pgf("offspring", k - 1, u).coeffs()
        outer = A(start.mid(), terms, k - 1)
        if len(tail) == 1:
            return pgf("immigration", k, u) * rescaled(outer.coeffs(), tail[0], terms)
        return pgf("immigration", k, u) * outer(series([0, *tail], prec=terms))

    return float(A(arb(1), 1, len(case["y"]) - 1).coeffs()[0].mid().log())


def is_right(value, case):
    return abs(value - case["loglik"]) <= 1e-11 * (1 + abs(case["loglik"]))


def lowest_precision(case):
    return next(
        b for b in (32, 40, 48, 56, 64, 96, 128, 256) if is_right(flint_loglik(case, b), case)
    )


def authors_loglik(folder, case):
    """A function that runs `forward.py` from a built copy of kwinner/latentcountmodels."""
    sys.path.insert(0, str(folder / "python"))
    import forward

    def family(role):
        name = case[role]["family"]
        if name == "survive_recruit":
            return lambda s, theta: forward.mixed_offspring_pgf(s, theta[::-1])
        return getattr(forward, f"{name}_pgf")

    given = [np.ravel(case["y"])]
    for role in ("immigration", "offspring"):
        given += [family(role), np.array(case[role]["theta"])]
    return lambda: forward.forward(*given, np.array(case["rho"]))[0]
