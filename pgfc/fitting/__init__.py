"""Maximum likelihood for any `Likelihood`."""
