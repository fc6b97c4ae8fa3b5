"""One CPU budget for a group of pods, moved live to where it is needed."""

__version__ = "0.1.0"
