"""Proves the figures that go with a region, whichever search found it."""
