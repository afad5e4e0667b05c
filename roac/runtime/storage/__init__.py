"""Saved runs: writing them, and believing no more of one than its certificate proves."""
