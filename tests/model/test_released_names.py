"""The names of the first release, which programs and exported modules rely on."""

import importlib

import pytest

from pgfc_runtime import ForwardOverReverse, Reverse
from pgfc_runtime.backends import backend_named

MODULES = {
    "pgfc": """CompileError DataError DataWarning DomainError Fit FitWarning GDual IntegerHMM
        Likelihood LimitError PgfError RangeError RangeWarning Series aic_table baselines cos diff
        distributions exp expit expm1 fit fit_models gammaln log log1p pcount pcount_open pgf_model
        read_counts set_limits sin sqrt tanh""",
    "pgfc.baselines": "Truncated truncated_loglik truncated_until_stable",
    "pgfc.distributions": """Bernoulli Binomial Categorical Compound Distribution Geometric
        GeometricFromOne Logarithmic Mixture NegativeBinomial NegativeBinomialByMean Poisson Sum
        ZeroInflated""",
    "pgfc_runtime": """Backend CompileError DomainError ForwardOverReverse LimitError PgfError
        RangeError RangeWarning Reverse Series exported set_limits""",
}
BACKEND = """abs add apply array as_in_scipy asarray comb compose cos default_axis derivative
    digamma div dot_operand exp expit expm1 extent factorial fresh gammaln is_active log log1p
    matmul mul ndim neg only_entry peek plain power power_slope real shape sign sin size
    slices snapshot store sub subscript tanh total update variable watch with_axes_kept writable"""
SWEEPS = {
    Reverse: "pull_variable pull_derivative pull_compose",
    ForwardOverReverse: "enter leave pull_nested",
}


def missing(owner, names):
    return [name for name in names.split() if not hasattr(owner, name)]


@pytest.mark.parametrize("name", MODULES)
def test_imports(name):
    module = importlib.import_module(name)
    assert set(MODULES[name].split()) <= set(module.__all__)
    assert missing(module, " ".join(module.__all__)) == []


@pytest.mark.parametrize("name", ["native", "lns", "float"])
def test_what_a_module_in_format_1_may_call(name):
    rt = backend_named(name)
    assert missing(rt, BACKEND) == []
    for sweep, own in SWEEPS.items():
        assert missing(sweep(rt), f"push pull pull_over pull_total pull_matmul {own}") == []
