"""Whole jobs: the two methods, the learning loop, sweeps, exchange, explanations and storage."""
