"""The language: the model, the reading of its text, and the wording of mistakes."""
