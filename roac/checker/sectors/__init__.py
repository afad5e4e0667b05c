"""Ellipsoids proved by sectors: one variable for each nonlinear step, and one matrix."""
