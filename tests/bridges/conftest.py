import numpy as np
import pytest

from closed_form import COUNTS, thinned


@pytest.fixture(scope="module")
def likelihood():
    return thinned.bind({"y": COUNTS}, over=["y", "rho"])


@pytest.fixture
def rho():
    return np.linspace(0.3, 0.8, len(COUNTS))
