"""Compilation settings that all kernels share.

Compiled code is cached on the node's own disk: a cache on NFS can crash workers, and the
installation may be read-only. Numba notices changes only in the file that defines a function,
so the folder is named after the content of the whole package.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba


def _cache_folder() -> str | None:
    """A private folder, or None if there can be none. Numba executes what it finds there."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    user = os.getuid() if hasattr(os, "getuid") else 0
    try:
        base = Path(os.environ.get("NUMBA_CACHE_DIR") or tempfile.gettempdir()) / f"sweeper-{user}"
        base.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = base.lstat()
    except OSError:
        return None
    if os.name == "posix" and (found.st_uid != user or found.st_mode & 0o022):
        return None
    return str(base / hashlib.sha256(sources).hexdigest()[:16])


_CACHE = _cache_folder()

# Contraction to multiply-adds is the only fast-math flag, so NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that releases the GIL."""
    previous = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = _CACHE or previous  # type: ignore[attr-defined]
    try:
        return numba.njit(cache=_CACHE is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that LLVM merges into each kernel that calls it.

    Without Numba's runtime it does not count references to its arrays, which would cost two
    atomic operations in an innermost loop. It can neither allocate nor return an array.
    """
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "_nrt": False}
    return numba.njit(**options)(function)
