import importlib.util
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from closed_form import gradient, require_the_posterior, terms
from oracle import close
from pgfc import DomainError

pytestmark = [
    pytest.mark.skipif(not importlib.util.find_spec("pymc"), reason="PyMC is not installed"),
    pytest.mark.filterwarnings("ignore:PyTensor could not link to a BLAS"),
    pytest.mark.filterwarnings("ignore:Numba will use object mode"),
    pytest.mark.xdist_group("pytensor"),
    pytest.mark.thorough,
]
SAMPLE = """
import sys

import arviz, numpy as np, pymc as pm

from closed_form import COUNTS, RATE, SHAPE, thinned

if __name__ == "__main__":
    rho = np.linspace(0.3, 0.8, len(COUNTS))
    likelihood = thinned.bind({"y": COUNTS}, over=["y", "rho"], threads=2)
    likelihood.value_and_grad(lam=1.0, rho=rho)
    with pm.Model():
        lam = pm.Gamma("lam", SHAPE, RATE, default_transform=None)
        pm.Potential("counts", likelihood.to_pytensor()(lam=lam, rho=rho))
        pm.Deterministic("each", likelihood.to_pytensor(pointwise=True)(lam=lam, rho=rho))
        options = {"chains": 2, "cores": 2, "mp_ctx": sys.argv[1], "progressbar": False}
        found = pm.sample(1000, tune=200, random_seed=1, **options).posterior
    np.savez(sys.argv[2], lam=found["lam"], each=found["each"], size=arviz.ess(found["lam"].values))
"""


@pytest.fixture
def pytensor():
    import pytensor

    with pytensor.config.change_flags(cxx=""):  # compiling would take far longer than the tests
        yield pytensor


def test_values_and_gradients(pytensor, likelihood, rho):
    lam, chances, weights = pytensor.tensor.dscalar(), pytensor.tensor.dvector(), np.arange(6.0) - 2
    total = likelihood.to_pytensor()(lam=lam, rho=chances)
    each = likelihood.to_pytensor(pointwise=True)(lam=lam, rho=chances)
    slopes = [
        x for cost in (3 * total, each @ weights) for x in pytensor.grad(cost, [lam, chances])
    ]
    function = pickle.loads(pickle.dumps(pytensor.function([lam, chances], [total, each, *slopes])))
    exact = terms(4, rho).sum(), terms(4, rho), *gradient(4, rho, 3), *gradient(4, rho, weights)
    for ours, expected in zip(function(4.0, rho), exact, strict=True):
        np.testing.assert_allclose(ours, expected, 1e-9)
    total_outside, each_outside, *slopes_outside = function(-1.0, rho)
    assert total_outside == each_outside.max() == -np.inf
    assert not any(x.any() for x in slopes_outside)
    with pytest.raises(DomainError, match="no second derivatives"):
        pytensor.grad(slopes[0], lam)
    with pytest.raises(DomainError, match="y has 6, rho has 5"):
        function(4.0, rho[1:])


def test_constants_and_lists(pytensor, likelihood, rho):
    loglik, first = likelihood.to_pytensor(), pytensor.tensor.dscalar()
    total = loglik(lam=4.1, rho=[first, *rho[1:].tolist()])
    close(float(total.eval({first: rho[0]})), terms(4.1, rho).sum(), 1e-12)
    with pytest.raises(DomainError, match="y has 6, rho has 5"):
        loglik(lam=first, rho=rho[1:])


@pytest.mark.parametrize("processes", ["fork", "spawn"])
def test_nuts_finds_the_posterior(rho, processes, tmp_path):
    """On lam itself, so that some proposals are negative."""
    support = Path(__file__).parent.parent / "support"
    (tmp_path / "sample.py").write_text(f"import sys; sys.path.append({str(support)!r}){SAMPLE}")
    command = [sys.executable, tmp_path / "sample.py", processes, tmp_path / "draws.npz"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    with np.load(tmp_path / "draws.npz") as found:
        require_the_posterior(found["lam"], found["size"], rho)
        close(found["each"][1, -1], terms(found["lam"][1, -1], rho), 1e-12)
