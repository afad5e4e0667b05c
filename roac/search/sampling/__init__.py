"""Layers fitted to samples of the true equations. Nothing here is trusted: the checker decides."""
