"""Advice on mistakes. It may refuse more, but changes no meaning, so the checker does without."""
