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
