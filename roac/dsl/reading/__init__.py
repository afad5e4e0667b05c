"""Syntax trees to a `Model`: names, constants and the rules of each statement."""
