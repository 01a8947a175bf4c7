"""Holds BLAS to one thread."""

import functools
from typing import Any

from pgfc_runtime.shared_setting import SharedSetting


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


# On L-BFGS-B's tiny matrices BLAS threads only wait, and take the processors from the replay.
one_blas_thread = SharedSetting(
    lambda: _thread_pools().limit(limits=1, user_api="blas").restore_original_limits
)
