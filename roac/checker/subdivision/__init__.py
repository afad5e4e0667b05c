"""Proofs by subdivision: the true equations, enclosed on many boxes at once."""
