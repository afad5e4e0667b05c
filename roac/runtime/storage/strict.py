"""JSON values that every reader accepts."""

from __future__ import annotations

import math
from typing import Any


def strict(value: Any) -> Any:
    """`value` with None for each number that is infinite or undefined."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
