"""One module for each solver, which provides what `roac.backends.adapter.Adapter` lists."""
