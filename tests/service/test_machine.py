"""Settings that follow the container that the server runs in."""

import os

import pytest

from conceptor_service import machine
from conceptor_service.config import GIB, Config

V1 = "4:memory:/docker/abc\n1:cpu,cpuacct:/docker/abc\n0::/\n"


@pytest.mark.parametrize(
    ("groups", "files", "cores", "memory"),
    [
        ("0::/\n", {"cpu.max": "150000 100000", "memory.max": "1073741824"}, 2, GIB),
        ("0::/\n", {"cpu.max": "max 100000", "memory.max": "max"}, 64, None),
        (
            "0::/system.slice/our.service\n",
            {
                "system.slice/our.service/cpu.max": "300000 100000",
                "system.slice/our.service/memory.max": "max",
                "system.slice/memory.max": "2147483648",
            },
            3,
            2 * GIB,
        ),
        (
            V1,
            {
                "cpu/cpu.cfs_quota_us": "50000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "1073741824",
            },
            1,
            GIB,
        ),
        (
            V1,
            {
                "cpu/cpu.cfs_quota_us": "-1",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "9223372036854771712",
            },
            64,
            None,
        ),
    ],
)
def test_limits_are_read_from_cgroups_of_both_versions(
    tmp_path, monkeypatch, groups, files, cores, memory
):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert (machine.cores(tmp_path), machine.memory_limit(tmp_path)) == (cores, memory)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs an affinity mask")
def test_cores_follow_the_affinity_mask():
    mask = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(mask)])
    try:
        assert machine.cores() == 1
    finally:
        os.sched_setaffinity(0, mask)


def test_a_memory_limit_lowers_the_defaults_but_not_what_was_set(monkeypatch):
    monkeypatch.setattr(machine, "cores", lambda: 64)
    small = Config().within(2 * GIB)
    assert (small.trainings_at_once, small.max_training_bytes) == (1, GIB)
    assert small.cache_bytes == small.max_decoded_bytes == GIB / 4
    large = Config().within(256 * GIB)
    assert (large.trainings_at_once, large.max_training_bytes) == (4, 4 * GIB)
    chosen = Config(training_workers=4, cache_bytes=GIB).within(2 * GIB)
    assert (chosen.trainings_at_once, chosen.max_training_bytes) == (4, GIB / 4)
    assert chosen.cache_bytes == GIB


def test_the_port_variable_that_kubernetes_injects_is_ignored(monkeypatch):
    monkeypatch.setenv("CONCEPTORS_PORT", "tcp://127.0.0.1:80")
    assert Config().port == 8000
    assert Config(port=9000).port == 9000
