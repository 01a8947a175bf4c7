"""The decorator, and all that drives the compiler and the runtime on its behalf."""
