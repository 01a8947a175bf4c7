"""The exact log-likelihood of an outbreak, and its gradient.

The counts are weekly H1N1 cases in New England in 2009, from CDC FluView.
"""

import time
from math import factorial

from pgfc import diff, exp, log, pgf_model

CASES = [1, 82, 104, 111, 391, 499, 665, 360, 192, 167, 142, 126, 69, 29, 30, 17, 39, 17, 8, 6]


@pgf_model
def hmm(y, lam, delta, rho):
    def A(s, k):  # PGF of p(n_k, y_0..k)
        seen = (s * rho[k]) ** y[k] / factorial(y[k])
        return seen * diff(lambda u: Gamma(u, k), s * (1 - rho[k]), y[k])

    def Gamma(u, k):  # PGF of p(n_k, y_0..k-1)
        arrivals = exp(lam[k] * (u - 1))
        if k == 0:
            return arrivals
        return arrivals * A(exp(delta[k - 1] * (u - 1)), k - 1)

    return log(A(1.0, len(y) - 1))


if __name__ == "__main__":
    weeks = len(CASES)
    arguments = CASES, [10.0] * weeks, [1.0] * (weeks - 1), [0.3] * weeks
    value_and_grad = hmm.value_and_grad("lam", "delta", "rho")
    value_and_grad(*arguments)  # the first call compiles

    start = time.perf_counter()
    value, gradient = value_and_grad(*arguments)
    elapsed = time.perf_counter() - start

    print(f"{sum(CASES)} cases in {weeks} weeks, with no bound on the hidden count")
    print(f"log-likelihood: {value:.10f}")
    for name, entries in gradient.items():
        print(f"gradient by {name}: {' '.join(f'{x:.4g}' for x in entries[:6])} ...")
    print(f"time for both: {elapsed * 1000:.1f} ms")
