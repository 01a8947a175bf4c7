"""Generated from chain: reverse code, with respect to a.

Each `back` is the adjoint of the lines above it, and the sweep runs them last to first.
pull(x, z, p) is x_bar += z_bar * p, and pull_over(x, z, p) is x_bar += z_bar / p.
"""

from pgfc_runtime import Backend, Reverse


def link(rt: Backend, sweep: Reverse):
    def chain(a, b, steps):  # line 141
        def level(s, k):  # line 144
            if k == 0:  # line 145
                s_0 = s[0]  # line 146
                t1 = rt.mul(a, s_0)
                t2 = rt.add(t1, rt.mul(b, s[1]))
                t3 = rt.exp(t2)

                @sweep.push
                def back():
                    sweep.pull(t2, t3, t3)
                    sweep.pull(t1, t2, 1)
                    sweep.pull(a, t1, s_0)

                return t3
            z = rt.variable(0.0, 1)  # line 147
            t4 = [rt.add(s[0], z), rt.add(s[1], z)]
            t5 = rt.sub(k, 1)
            scope = sweep.expansion(t4)
            [v] = scope
            g = level(v, t5)
            return scope.derivative(g, z, 1)

        t1 = level([1.0, 1.0], steps)  # line 149
        t2 = rt.log(t1)

        @sweep.push
        def back():
            sweep.pull_over(t1, t2, t1)

        return t2

    return chain


from collections import namedtuple
from importlib import import_module

import numpy as np

from pgfc_runtime import exported

chain = exported(
    link,
    format_version=3,
    signature=lambda a, b, steps: None,
    task={'mode': 'reverse', 'wrt': ('a',), 'variable': None, 'order': 0, 'with_value': True, 'is_hessian': False},
    backend='native',
    cut_orders=True,
    data=[],
    locations={
        11: ('test_captures.py', 141, 0, 'def chain(a, b, steps):'),
        12: ('test_captures.py', 144, 4, '    def level(s, k):'),
        13: ('test_captures.py', 145, 8, '        if k == 0:'),
        14: ('test_captures.py', 146, 27, '            return exp(a * s[0] + b * s[1])'),
        15: ('test_captures.py', 146, 25, '            return exp(a * s[0] + b * s[1])'),
        16: ('test_captures.py', 146, 32, '            return exp(a * s[0] + b * s[1])'),
        17: ('test_captures.py', 146, 19, '            return exp(a * s[0] + b * s[1])'),
        19: ('test_captures.py', 146, 19, '            return exp(a * s[0] + b * s[1])'),
        20: ('test_captures.py', 146, 19, '            return exp(a * s[0] + b * s[1])'),
        21: ('test_captures.py', 146, 19, '            return exp(a * s[0] + b * s[1])'),
        22: ('test_captures.py', 146, 32, '            return exp(a * s[0] + b * s[1])'),
        23: ('test_captures.py', 146, 25, '            return exp(a * s[0] + b * s[1])'),
        25: ('test_captures.py', 146, 12, '            return exp(a * s[0] + b * s[1])'),
        26: ('test_captures.py', 147, 15, '        return diff(lambda z: level([s[0] + z, s[1] + z], k - 1), 0.0, 1)'),
        27: ('test_captures.py', 147, 36, '        return diff(lambda z: level([s[0] + z, s[1] + z], k - 1), 0.0, 1)'),
        28: ('test_captures.py', 147, 60, '        return diff(lambda z: level([s[0] + z, s[1] + z], k - 1), 0.0, 1)'),
        29: ('test_captures.py', 147, 30, '        return diff(lambda z: level([s[0] + z, s[1] + z], k - 1), 0.0, 1)'),
        30: ('test_captures.py', 147, 30, '        return diff(lambda z: level([s[0] + z, s[1] + z], k - 1), 0.0, 1)'),
        31: ('test_captures.py', 147, 30, '        return diff(lambda z: level([s[0] + z, s[1] + z], k - 1), 0.0, 1)'),
        32: ('test_captures.py', 147, 15, '        return diff(lambda z: level([s[0] + z, s[1] + z], k - 1), 0.0, 1)'),
        34: ('test_captures.py', 149, 15, '    return log(level([1.0, 1.0], steps))'),
        35: ('test_captures.py', 149, 11, '    return log(level([1.0, 1.0], steps))'),
        37: ('test_captures.py', 149, 11, '    return log(level([1.0, 1.0], steps))'),
        38: ('test_captures.py', 149, 11, '    return log(level([1.0, 1.0], steps))'),
        39: ('test_captures.py', 149, 11, '    return log(level([1.0, 1.0], steps))'),
        41: ('test_captures.py', 149, 4, '    return log(level([1.0, 1.0], steps))'),
        43: ('test_captures.py', 141, 0, 'def chain(a, b, steps):'),
    },
)
