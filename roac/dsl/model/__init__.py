"""What a model is, and what can be worked out from it. Nothing here reads text."""
