"""Effective samples a second: NUTS on the exact likelihood, beside JAGS on the hidden counts.

The model, the priors and the data are those of examples/site_effects.py. JAGS runs if it is
installed.
"""

import runpy
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import jax
import numpy as np
from numpyro.diagnostics import effective_sample_size

import common
from common import duration, table

EXAMPLE = runpy.run_path(str(Path(__file__).parent.parent / "examples" / "site_effects.py"))
NAMES = list(EXAMPLE["TRUTH"])
MODEL = """model {
  for (j in 1:2) {
    lam[j] ~ dnorm(0, 0.25)
    p[j] ~ dnorm(0, 0.25)
  }
  gamma ~ dnorm(0, 0.25)
  omega ~ dnorm(0, 0.25)
  sd ~ dnorm(0, 1) T(0,)
  for (i in 1:sites) {
    log_lam[i] ~ dnorm(lam[1] + lam[2] * forest[i], 1 / sd^2)
    N[i, 1] ~ dpois(exp(log_lam[i]))
    for (t in 2:years) {
      S[i, t - 1] ~ dbin(ilogit(omega), N[i, t - 1])
      G[i, t - 1] ~ dpois(exp(gamma))
      N[i, t] <- S[i, t - 1] + G[i, t - 1]
    }
    for (t in 1:years) {
      for (v in 1:visits) {
        y[i, t, v] ~ dbin(ilogit(p[1] + p[2] * wind[i, t, v]), N[i, t])
      }
    }
  }
}"""
SCRIPT = """model in model.bug
data in data.R
compile
parameters in start.R
initialize
update {warmup}
{monitors}
update {draws}
coda *
"""


def by_nuts(data, warmup, draws):
    """The draws, with a column for each coefficient."""
    mcmc = EXAMPLE["sampler"](data, warmup, draws)
    mcmc.run(jax.random.key(0))
    return np.column_stack([mcmc.get_samples()[name] for name in NAMES])


def in_r(**arrays):
    def text(x):
        cells = ", ".join(map(repr, np.ravel(x, "F").tolist())).replace("nan", "NA")
        return f"structure(c({cells}), .Dim = c{np.shape(x)})" if np.ndim(x) > 1 else f"c({cells})"

    return "".join(f'"{name}" <- {text(x)}\n' for name, x in arrays.items())


def by_jags(data, warmup, draws):
    sizes = dict(zip(("sites", "years", "visits"), data.nunique().iloc[:3], strict=True))
    y, wind, forest = (
        data[x].to_numpy().reshape(*sizes.values()) for x in ("count", "wind", "forest")
    )
    # Any start that the counts allow.
    first, later = np.full(y.shape[:2], np.nan), np.ones(y[:, 1:, 0].shape)
    first[:, 0] = y.max(axis=(1, 2)) + 2
    files = {
        "model.bug": MODEL,
        "data.R": in_r(y=y, wind=wind, forest=forest[:, 0, 0], **sizes),
        "start.R": in_r(N=first, S=(first[:, :1] - 1) * later, G=later)
        + '".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- 1\n',
        "script": SCRIPT.format(
            warmup=warmup, draws=draws, monitors="\n".join(f"monitor {x}" for x in NAMES)
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        subprocess.run(["jags", "script"], cwd=folder, capture_output=True, check=True)
        return np.loadtxt(Path(folder, "CODAchain1.txt"))[:, 1].reshape(-1, draws).T


def rows(options):
    data, found = EXAMPLE["survey"](8 if options.quick else 60), []
    runs = {"pgfc and NumPyro": (by_nuts, 500, 4000), "JAGS": (by_jags, 2000, 50_000)}
    for name, (run, *lengths) in list(runs.items())[: 1 + bool(shutil.which("jags"))]:
        lengths, start = [20, 20] if options.quick else lengths, time.perf_counter()
        draws = run(data, *lengths)
        seconds, sizes = time.perf_counter() - start, effective_sample_size(draws[None])
        found.append((draws.mean(axis=0), draws.var(axis=0) / sizes))
        rates = (f"{x / seconds:.3g}" for x in (sizes.min(), np.median(sizes)))
        yield [
            name,
            f"{lengths[0]:,} + {lengths[1]:,}",
            duration(seconds),
            f"{sizes.min():,.0f}",
            *rates,
        ]
    if len(found) > 1 and not options.quick:
        (ours, own_error), (theirs, other_error) = found
        assert (np.abs(ours - theirs) < 4 * np.sqrt(own_error + other_error)).all(), found


if __name__ == "__main__":
    titles = [
        "Sampler",
        "Iterations",
        "Time",
        "Least ESS",
        "Least ESS a second",
        "Median ESS a second",
    ]
    table("NUTS", titles, rows(common.options_from(common.parser(__doc__))))
