"""The search for ellipsoids that sectors prove: cores, settling sets and what leads into them."""
