"""Positivstellensatz, Gram bases and coefficient matching. It knows nothing of dynamics."""
