"""The cache of compiled kernels, on a kernel that compiles at once."""

import errno
from pathlib import Path

import numba
import pytest

from cpu_fallback import cache


def doubled(value):
    return 2 * value


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes dispatchers as separate processes would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return lambda: cache.cached(doubled, {})


def entries(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_each_signature_has_a_file_of_its_own(fresh, tmp_path):
    assert (fresh()(2), fresh()(0.25)) == (4, 0.5)
    later = fresh()
    assert (later(0.25), later(2)) == (0.5, 4) and not later.stats.cache_misses
    assert [path.suffix for path in entries(tmp_path)] == [".kernel"] * 2


def test_a_damaged_entry_is_replaced(fresh, tmp_path):
    fresh()(2)
    (path,) = entries(tmp_path)
    path.write_bytes(path.read_bytes()[:-99] + bytes(99))
    assert fresh()(2) == 4 and (later := fresh())(2) == 4 and later.stats.cache_hits


def test_a_full_disk_is_no_error(fresh, tmp_path, monkeypatch):
    def write(path, content):
        path.touch()
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(Path, "write_bytes", write)
    assert fresh()(2) == 4 and not entries(tmp_path)


def test_without_the_private_attributes_numbas_own_cache_serves(fresh, tmp_path, monkeypatch):
    monkeypatch.setattr(cache.KeyedCache, "__init__", lambda _, original: original._renamed)
    assert fresh()(2) == 4 and ".nbi" in {path.suffix for path in entries(tmp_path)}
