"""From measurements to a Gaussian process's statistics."""
