"""Hidden populations with several types of individual, such as stages or disease states."""

from pgfc.multitype.model import loglik
from pgfc.multitype.moments import hidden
from pgfc.multitype.simulation import simulate

__all__ = ["hidden", "loglik", "simulate"]
