"""Compiled kernels on disk, one file each, named by fingerprint. A bad file or folder costs time, never a result."""

import contextlib
import hashlib
import os
import sys
import uuid
from pathlib import Path

_CHECKSUM_BYTES = 32


def folders() -> list[Path]:
    """Where entries may be, in the order in which they are tried."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "ssalt_ext")]
    places = [Path(__file__).with_name("__pycache__")]
    with contextlib.suppress(RuntimeError):  # a user without a home
        own = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
        places.append(
            Path(own or Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache"), "ssalt_ext")
        )
    return places


def read(name: str) -> bytes | None:
    for folder in folders():
        with contextlib.suppress(OSError):
            entry = (folder / name).read_bytes()
            if entry[:_CHECKSUM_BYTES] == _checksum(name, entry[_CHECKSUM_BYTES:]):
                return entry[_CHECKSUM_BYTES:]
    return None


def write(name: str, content: bytes) -> None:
    """Other processes see the whole entry or none."""
    for folder in folders():
        draft = folder / f"{uuid.uuid4().hex}.tmp"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_checksum(name, content) + content)
            draft.replace(folder / name)
            return
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()
