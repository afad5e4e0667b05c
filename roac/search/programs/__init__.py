"""Solves users' own programs, and verifies their solutions."""
