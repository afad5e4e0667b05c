"""Proves a level set of the user's V as a layer, where sums of squares leave it short."""
