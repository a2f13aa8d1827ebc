"""The cores and the memory that this process may use. In a container the host has far more."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# Version 1 of cgroups has no word for "unlimited", and gives a number near 2**63.
_UNLIMITED = 2**60


def cores(root: Path = Path("/")) -> int:
    """Those in the affinity mask, or fewer under a cgroup's quota."""
    has_mask = hasattr(os, "sched_getaffinity")
    counts = [len(os.sched_getaffinity(0)) if has_mask else os.cpu_count() or 1]
    for group in _groups("cpu", root):
        quota = _numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(quota) == 2:
            counts.append(math.ceil(quota[0] / quota[1]))
    return max(1, min(counts))


def memory_limit(root: Path = Path("/")) -> int | None:
    """The bytes at which a cgroup has its processes killed, if there is such a limit."""
    limits = (
        limit
        for group in _groups("memory", root)
        for limit in _numbers(group, "memory.max", "memory.limit_in_bytes")
    )
    return min((limit for limit in limits if limit < _UNLIMITED), default=None)


def _groups(controller: str, root: Path) -> Iterator[Path]:
    """The folders of our cgroups, of either version, and of those above, whose limits also hold.

    A container may see its own group at the top, under a name that is the host's for it.
    """
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                top = root / "sys/fs/cgroup" / (controllers and controller)
                group = Path(name.lstrip("/"))
                yield from (top / folder for folder in (group, *group.parents))


def _numbers(group: Path, *files: str) -> list[int]:
    """The numbers in those files that exist. "max" and -1 mean no limit, and are left out."""
    words = []
    for file in files:
        with suppress(OSError):
            words += (group / file).read_text().split()
    return [int(word) for word in words if word.isdigit()]
