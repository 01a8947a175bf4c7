"""The decorator, and all that drives the compiler and the runtime on its behalf."""

from pgfc.model.decorator import Model, pgf_model
from pgfc.model.likelihood import Likelihood

__all__ = ["Likelihood", "Model", "pgf_model"]
