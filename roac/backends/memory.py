"""How much memory a solve needs, and how much this process may still take."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from roac.backends.names import DEFAULT_SOLVERS
from roac.compiler.sos.sdp import Sdp
from roac.errors import SetupError

# Below this many bytes, asking the system would cost a small solve more than it is worth.
NEGLIGIBLE = 2**24
RESERVE = 2**28  # a run stops with this much left, before the system stops it
CGROUP_ROOT = Path("/sys/fs/cgroup")
PROCESS = Path("/proc/self")
MEMINFO = Path("/proc/meminfo")


class NoRoom(SetupError):
    """A solver needs more memory than there is."""


def estimate_memory(orders: Sequence[int], rows: int, solver: str = "auto") -> int:
    """Bytes to solve an SDP with matrix blocks of these orders and this many sparse rows.

    For `auto` it is the least that a default solver needs.
    """
    if solver == "auto":
        return min(estimate_memory(orders, rows, name) for name in DEFAULT_SOLVERS)
    entries = sum(int(order) ** 2 for order in orders)
    rows = int(rows)
    if solver == "clarabel":
        # Each cone puts a dense square, as wide as its triangle, in the matrix that is factored.
        squares = sum((int(order) * (int(order) + 1) // 2) ** 2 for order in orders)
        return 72 * squares + 1000 * (entries + rows)
    if solver == "cvxopt":
        return 8 * (2 * entries * rows + 3 * rows**2 + 50 * entries)
    if solver == "qics":
        factored = sum(min(int(order) ** 2, rows) // 2 for order in orders)
        return 8 * (4 * rows**2 + rows * factored + 100 * entries)
    return 8 * (2 * rows**2 + 40 * entries)


def require_memory(sdp: Sdp, solver: str) -> None:
    orders = [block.order for block in sdp.blocks if not block.diagonal]
    needed = estimate_memory(orders, len(sdp.rhs), solver)
    if needed > NEGLIGIBLE and needed > (available := available_memory()):
        raise NoRoom(
            f"{solver} needs about {needed / 2**30:.3g} GiB for this SDP (largest block "
            f"{max(orders, default=1)}, {len(sdp.rhs)} equations), but {available / 2**30:.3g} GiB "
            "is available; free some memory, or try another solver"
        )


def available_memory() -> int:
    """Bytes that can still be allocated, within the machine's, cgroups' and process's limits."""
    return max(0, min([_machine_room(), *_cgroup_room(), *_address_room()]))


def shortage() -> Callable[[], bool]:
    """A test of whether nearly all the memory that is available now has been taken."""
    reserve = min(RESERVE, available_memory() // 4)
    return lambda: available_memory() < reserve


def _machine_room() -> int:
    if (kibibytes := _field(MEMINFO, "MemAvailable:")) is not None:
        return 1024 * kibibytes
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return sys.maxsize


def _cgroup_room() -> Iterator[int]:
    """The room in each enclosing group. The kernel would drop idle file cache to make more."""
    for line in _text(PROCESS / "cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            root, names = CGROUP_ROOT, ("memory.max", "memory.current", "inactive_file")
        elif "memory" in controllers.split(","):
            root = CGROUP_ROOT / "memory"
            names = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")
        else:
            continue
        relative = Path(group.lstrip("/"))
        for folder in (root / part for part in (relative, *relative.parents)):
            limit, used = _text(folder / names[0]).strip(), _text(folder / names[1]).strip()
            if limit.isdigit() and used.isdigit():
                yield int(limit) - int(used) + (_field(folder / "memory.stat", names[2]) or 0)


def _address_room() -> Iterator[int]:
    if sys.platform == "win32":
        return
    import resource

    for kind, usage in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - 1024 * (_field(PROCESS / "status", usage) or 0)


def _field(path: Path, name: str) -> int | None:
    lines = (line.split() for line in _text(path).splitlines())
    return next((int(words[1]) for words in lines if words[:1] == [name]), None)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
