"""Generated from hmm: forward code."""

from pgfc_runtime import Backend


def link(rt: Backend):
    def hmm(y, lam, delta, rho):  # line 15
        def A(s, k):  # line 16
            rho_k = rho[k]  # line 17
            t1 = rt.mul(s, rho_k)
            y_k = y[k]
            seen = rt.div(rt.power(t1, y_k), rt.factorial(y_k))
            point = rt.mul(s, rt.sub(1, rho_k))  # line 18
            u = rt.variable(point, y_k)
            g = Gamma(u, k)
            return rt.mul(seen, rt.compose(rt.derivative(g, u, y_k), u, point))

        def Gamma(u, k):  # line 20
            lam_k = lam[k]  # line 21
            t1 = rt.sub(u, 1)
            arrivals = rt.exp(rt.mul(lam_k, t1))
            if k == 0:  # line 22
                return arrivals  # line 23
            t2 = k - 1  # line 24
            point = rt.exp(rt.mul(delta[t2], t1))
            v = rt.fresh(point)
            g = A(v, t2)
            return rt.mul(arrivals, rt.compose(g, v, point))

        t1 = A(1.0, len(y) - 1)  # line 26
        return rt.log(t1)

    return hmm
