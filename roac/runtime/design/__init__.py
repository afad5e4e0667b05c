"""From a plant to a proved closed loop, and from that to source code."""
