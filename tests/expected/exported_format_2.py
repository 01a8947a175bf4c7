"""Generated from hmm: reverse code, with respect to lam, delta, rho.

Each `back` is the adjoint of the lines above it, and the sweep runs them last to first.
pull(x, z, p) is x_bar += z_bar * p, and pull_over(x, z, p) is x_bar += z_bar / p.
"""

from pgfc_runtime import Backend, Reverse


def link(rt: Backend, sweep: Reverse):
    def hmm(y, lam, delta, rho):  # line 15
        def A(s, k):  # line 16
            rho_k = rho[k]  # line 17
            t1 = rt.mul(s, rho_k)
            y_k = y[k]
            t2 = rt.power(t1, y_k)
            t3 = rt.factorial(y_k)
            seen = rt.div(t2, t3)
            t4 = rt.sub(1, rho_k)  # line 18
            point = rt.mul(s, t4)
            u = rt.variable(point, y_k)

            @sweep.push
            def back():
                sweep.pull_variable(point, u)
                sweep.pull(s, point, t4)
                sweep.pull(t4, point, s)
                sweep.pull(rho_k, t4, -1)
                sweep.pull_over(t2, seen, t3)  # line 17
                sweep.pull(t1, t2, rt.power_slope(t1, y_k))
                sweep.pull(s, t1, rho_k)
                sweep.pull(rho_k, t1, s)

            g = Gamma(u, k)  # line 18
            d = rt.derivative(g, u, y_k)
            t5 = rt.compose(d, u, point)
            t6 = rt.mul(seen, t5)

            @sweep.push
            def back():
                sweep.pull(seen, t6, t5)
                sweep.pull(t5, t6, seen)
                sweep.pull_compose(d, t5, point)
                sweep.pull_derivative(g, d, y_k)

            return t6

        def Gamma(u, k):  # line 20
            lam_k = lam[k]  # line 21
            t1 = rt.sub(u, 1)
            t2 = rt.mul(lam_k, t1)
            arrivals = rt.exp(t2)

            @sweep.push
            def back():
                sweep.pull(t2, arrivals, arrivals)
                sweep.pull(lam_k, t2, t1)
                sweep.pull(t1, t2, lam_k)
                sweep.pull(u, t1, 1)

            if k == 0:  # line 22
                return arrivals  # line 23
            t3 = k - 1  # line 24
            delta_at = delta[t3]
            t4 = rt.mul(delta_at, t1)
            point = rt.exp(t4)
            v = rt.fresh(point)

            @sweep.push
            def back():
                sweep.pull_variable(point, v)
                sweep.pull(t4, point, point)
                sweep.pull(delta_at, t4, t1)
                sweep.pull(t1, t4, delta_at)

            g = A(v, t3)
            t5 = rt.compose(g, v, point)
            t6 = rt.mul(arrivals, t5)

            @sweep.push
            def back():
                sweep.pull(t2, t6, t6)
                sweep.pull(t5, t6, arrivals)
                sweep.pull_compose(g, t5, point)

            return t6

        t1 = A(1.0, len(y) - 1)  # line 26
        t2 = rt.log(t1)

        @sweep.push
        def back():
            sweep.pull_over(t1, t2, t1)

        return t2

    return hmm


from collections import namedtuple
from importlib import import_module

import numpy as np

from pgfc_runtime import exported

hmm = exported(
    link,
    format_version=2,
    signature=lambda y, lam, delta, rho: None,
    task={'mode': 'reverse', 'wrt': ('lam', 'delta', 'rho'), 'variable': None, 'order': 0, 'with_value': True},
    backend='native',
    cut_orders=True,
    data=[],
    locations={
        11: ('h1n1.py', 15, 0, 'def hmm(y, lam, delta, rho):'),
        12: ('h1n1.py', 16, 4, '    def A(s, k):  # PGF of p(n_k, y_0..k)'),
        13: ('h1n1.py', 17, 20, '        seen = (s * rho[k]) ** y[k] / factorial(y[k])'),
        14: ('h1n1.py', 17, 18, '        seen = (s * rho[k]) ** y[k] / factorial(y[k])'),
        15: ('h1n1.py', 17, 31, '        seen = (s * rho[k]) ** y[k] / factorial(y[k])'),
        16: ('h1n1.py', 17, 28, '        seen = (s * rho[k]) ** y[k] / factorial(y[k])'),
        17: ('h1n1.py', 17, 38, '        seen = (s * rho[k]) ** y[k] / factorial(y[k])'),
        18: ('h1n1.py', 17, 36, '        seen = (s * rho[k]) ** y[k] / factorial(y[k])'),
        19: ('h1n1.py', 18, 57, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        20: ('h1n1.py', 18, 52, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        21: ('h1n1.py', 18, 22, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        23: ('h1n1.py', 18, 22, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        24: ('h1n1.py', 18, 22, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        25: ('h1n1.py', 18, 22, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        26: ('h1n1.py', 18, 52, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        27: ('h1n1.py', 18, 52, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        28: ('h1n1.py', 18, 57, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        29: ('h1n1.py', 17, 36, '        seen = (s * rho[k]) ** y[k] / factorial(y[k])'),
        30: ('h1n1.py', 17, 28, '        seen = (s * rho[k]) ** y[k] / factorial(y[k])'),
        31: ('h1n1.py', 17, 18, '        seen = (s * rho[k]) ** y[k] / factorial(y[k])'),
        32: ('h1n1.py', 17, 18, '        seen = (s * rho[k]) ** y[k] / factorial(y[k])'),
        34: ('h1n1.py', 18, 37, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        35: ('h1n1.py', 18, 22, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        36: ('h1n1.py', 18, 22, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        37: ('h1n1.py', 18, 20, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        39: ('h1n1.py', 18, 20, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        40: ('h1n1.py', 18, 20, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        41: ('h1n1.py', 18, 20, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        42: ('h1n1.py', 18, 20, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        43: ('h1n1.py', 18, 22, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        44: ('h1n1.py', 18, 22, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        46: ('h1n1.py', 18, 8, '        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])'),
        48: ('h1n1.py', 20, 4, '    def Gamma(u, k):  # PGF of p(n_k, y_0..k-1)'),
        49: ('h1n1.py', 21, 23, '        arrivals = exp(lam[k] * (u - 1))'),
        50: ('h1n1.py', 21, 35, '        arrivals = exp(lam[k] * (u - 1))'),
        51: ('h1n1.py', 21, 30, '        arrivals = exp(lam[k] * (u - 1))'),
        52: ('h1n1.py', 21, 19, '        arrivals = exp(lam[k] * (u - 1))'),
        54: ('h1n1.py', 21, 19, '        arrivals = exp(lam[k] * (u - 1))'),
        55: ('h1n1.py', 21, 19, '        arrivals = exp(lam[k] * (u - 1))'),
        56: ('h1n1.py', 21, 19, '        arrivals = exp(lam[k] * (u - 1))'),
        57: ('h1n1.py', 21, 30, '        arrivals = exp(lam[k] * (u - 1))'),
        58: ('h1n1.py', 21, 30, '        arrivals = exp(lam[k] * (u - 1))'),
        59: ('h1n1.py', 21, 35, '        arrivals = exp(lam[k] * (u - 1))'),
        61: ('h1n1.py', 22, 8, '        if k == 0:'),
        62: ('h1n1.py', 23, 12, '            return arrivals'),
        63: ('h1n1.py', 24, 40, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        64: ('h1n1.py', 24, 32, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        65: ('h1n1.py', 24, 45, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        66: ('h1n1.py', 24, 28, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        67: ('h1n1.py', 24, 26, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        69: ('h1n1.py', 24, 26, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        70: ('h1n1.py', 24, 26, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        71: ('h1n1.py', 24, 26, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        72: ('h1n1.py', 24, 28, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        73: ('h1n1.py', 24, 45, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        74: ('h1n1.py', 24, 45, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        76: ('h1n1.py', 24, 26, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        77: ('h1n1.py', 24, 26, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        78: ('h1n1.py', 24, 24, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        80: ('h1n1.py', 24, 24, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        81: ('h1n1.py', 24, 24, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        82: ('h1n1.py', 24, 24, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        83: ('h1n1.py', 24, 24, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        84: ('h1n1.py', 24, 26, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        86: ('h1n1.py', 24, 8, '        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)'),
        88: ('h1n1.py', 26, 15, '    return log(A(1.0, len(y) - 1))'),
        89: ('h1n1.py', 26, 11, '    return log(A(1.0, len(y) - 1))'),
        91: ('h1n1.py', 26, 11, '    return log(A(1.0, len(y) - 1))'),
        92: ('h1n1.py', 26, 11, '    return log(A(1.0, len(y) - 1))'),
        93: ('h1n1.py', 26, 11, '    return log(A(1.0, len(y) - 1))'),
        95: ('h1n1.py', 26, 4, '    return log(A(1.0, len(y) - 1))'),
        97: ('h1n1.py', 15, 0, 'def hmm(y, lam, delta, rho):'),
    },
)
