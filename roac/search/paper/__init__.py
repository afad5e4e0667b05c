"""The paper's own search, as `--method paper` runs it. It has no keeper and proves nothing."""
