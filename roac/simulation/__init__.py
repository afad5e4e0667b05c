"""The one simulator, and the geometry of regions. No proof rests on either."""
