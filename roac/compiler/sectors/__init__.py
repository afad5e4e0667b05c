"""A loop of sectors to a matrix inequality, and that to an SDP."""
