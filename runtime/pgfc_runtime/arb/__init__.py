"""The back end in ball arithmetic, on FLINT. Every result comes with a radius that holds it."""
