"""The warning about a fit."""


class FitWarning(UserWarning):
    """A fit did not converge, ran to a boundary, or has a singular Hessian."""
