import signal

import pytest
from hypothesis import HealthCheck, settings

from invariants import verify
from pgfc import set_limits
from pgfc_runtime import _kernels
from pgfc_transpiler import pipeline

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def checked_ir():
    """Whatever any test compiles has its IR checked after each pass."""
    run_passes = pipeline.run_passes

    def checking(module, *request):
        verify(module, "lower")
        for name in run_passes(module, *request):
            verify(module, name)
            yield name

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pipeline, "run_passes", checking)
        yield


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


@pytest.fixture
def limits():
    before = set_limits()
    yield set_limits
    set_limits(**before._asdict())
