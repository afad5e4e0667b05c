"""Verified witnesses against stability, or against the user's V."""
