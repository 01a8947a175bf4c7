import signal

import pytest
from hypothesis import HealthCheck, settings

from pgfc_runtime import _kernels

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(params=["portable", "avx2", "avx512"])
def instruction_set(request):
    if request.param not in _kernels.instruction_sets():
        pytest.skip(f"this processor has no {request.param}")
    usual = _kernels.instruction_set()
    _kernels.use_instruction_set(request.param)
    yield request.param
    _kernels.use_instruction_set(usual)


@pytest.fixture
def interruptible():
    """A shell starts a background job with Ctrl-C ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)
