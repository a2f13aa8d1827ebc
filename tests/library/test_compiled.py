"""The cache of compiled code saves time, and never keeps the library from working."""

import importlib.util
import sys

import pytest
from numba.core import caching

SOURCE = """
from conceptors._compiled import compiled

@compiled
def double(x):
    return 2 * x
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the module anew, as a process does. Says whether its code came from the cache."""
    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "kernels.py").write_text(SOURCE)

    def is_cached():
        spec = importlib.util.spec_from_file_location("kernels", tmp_path / "kernels.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "kernels", module)
        spec.loader.exec_module(module)
        assert module.double(21) == 42
        return bool(module.double.stats.cache_hits)

    return is_cached


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    ("files", "damage"),
    [
        ("*.nbc", flip_a_bit),
        ("*.nbc", lambda content: b""),
        ("*.nbi", lambda content: content[:40]),
        ("*.nbi", lambda content: bytes(len(content))),
    ],
)
def test_a_damaged_cache_is_made_again(start, tmp_path, files, damage):
    assert [start(), start()] == [False, True]
    for file in (tmp_path / "cache").rglob(files):
        file.write_bytes(damage(file.read_bytes()))
    assert [start(), start()] == [False, True]


def test_code_runs_where_no_folder_can_be_made(start, tmp_path, monkeypatch):
    for name in ("cache", "__pycache__", "home"):
        (tmp_path / name).touch()  # A file in a folder's place stops even root.
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    assert [start(), start()] == [False, False]
