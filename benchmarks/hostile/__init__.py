"""Hostile models, and an oracle for claims about them. Nothing here imports roac."""
