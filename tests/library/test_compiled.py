"""The cache of compiled code saves time, and never keeps the library from working."""

import errno
import gc
import importlib
import sys
from pathlib import Path

import pytest
from numba.core import caching

from conceptors._compiled import _without_collecting, compiled

SOURCES = {
    "constants": "FACTOR = 2",
    "helpers": """
from conceptors._compiled import inlined
from toy.constants import (
    FACTOR,
)

@inlined
def scale(x):
    return FACTOR * x
""",
    "kernels": """
from conceptors._compiled import compiled
from toy import helpers

@compiled
def scaled(x):
    return helpers.scale(x)
""",
    "__init__": "from toy import kernels, unrelated",
    "unrelated": "",
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the package anew, as a process does. Says whether its code came from the cache."""
    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "toy").mkdir()
    for name, source in SOURCES.items():
        (tmp_path / "toy" / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)

    def is_cached(expected=42):
        try:
            scaled = importlib.import_module("toy.kernels").scaled
            assert scaled(21) == expected
        finally:
            for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
                del sys.modules[name]
        return bool(scaled.stats.cache_hits)

    return is_cached


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("kernels", "scale(x)", "scale(-x)", -42),
        ("helpers", "*", "+", 23),
        ("constants", "2", "3", 63),
    ],
)
def test_an_edit_to_what_a_kernel_imports_compiles_it_again(
    start, tmp_path, name, old, new, expected
):
    assert [start(), start()] == [False, True]
    (tmp_path / "toy" / f"{name}.py").write_text(SOURCES[name].replace(old, new))
    assert [start(expected), start(expected)] == [False, True]


def test_an_upgrade_on_a_full_disk_never_runs_the_old_code(start, tmp_path, monkeypatch):
    assert not start()
    (tmp_path / "toy" / "constants.py").write_text("FACTOR = 3")
    with monkeypatch.context() as full:
        write = Path.write_bytes

        def write_half(path, content):
            write(path, content[: len(content) // 2])
            raise OSError(errno.ENOSPC, "No space left on device")

        full.setattr(Path, "write_bytes", write_half)
        assert [start(63), start(63)] == [False, False]
    assert not list((tmp_path / "cache").rglob("*.tmp"))
    assert [start(63), start(63)] == [False, True]


def test_an_edit_elsewhere_keeps_the_cache(start, tmp_path):
    assert not start()
    (tmp_path / "toy" / "unrelated.py").write_text("FACTOR = 3")
    assert start()


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    ("files", "damage"),
    [
        ("*.nbc", flip_a_bit),
        ("*.nbc", lambda content: b""),
        ("*.nbc", lambda content: content[:40]),
        ("*.nbc", lambda content: bytes(len(content))),
    ],
)
def test_a_damaged_cache_is_made_again(start, tmp_path, files, damage):
    assert [start(), start()] == [False, True]
    for file in (tmp_path / "cache").rglob(files):
        file.write_bytes(damage(file.read_bytes()))
    assert [start(), start()] == [False, True]


def test_code_runs_where_no_folder_can_be_made(start, tmp_path, monkeypatch):
    for name in ("cache", "toy/__pycache__", "home"):
        (tmp_path / name).touch()  # A file in a folder's place stops even root.
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    assert [start(), start()] == [False, False]


def test_a_kernel_runs_as_python_where_numba_is_told_not_to_compile(monkeypatch):
    monkeypatch.setattr(caching.config, "DISABLE_JIT", True)
    assert compiled(lambda x: 2 * x)(21) == 42


def test_the_collector_is_on_after_two_compilations_that_overlap(monkeypatch):
    first, is_enabled = _without_collecting(), gc.isenabled

    def as_the_first_ends():
        answer = is_enabled()
        first.__exit__(None, None, None)
        return answer

    first.__enter__()
    monkeypatch.setattr(gc, "isenabled", as_the_first_ends)
    with _without_collecting():
        pass
    assert is_enabled()
