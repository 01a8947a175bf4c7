"""The decorator, and all that drives the compiler and the runtime on its behalf."""

from pgfc.model.decorator import Model, pgf_model
from pgfc.model.likelihood import Likelihood
from pgfc.model.watching import Watched, watch_series

__all__ = ["Likelihood", "Model", "Watched", "pgf_model", "watch_series"]
