"""The polynomial system that encloses a model around its equilibrium."""
