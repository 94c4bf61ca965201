"""One bridge to a spool, and one to a strap. The system frees a lock when its process dies."""

from pathlib import Path

from filelock import FileLock, Timeout

from afwatch_bridge.errors import AfwatchError


class InUseError(AfwatchError):
    """Another bridge holds the lock."""

    reason = "in_use"


def acquire(path: Path, refusal: str) -> FileLock:
    """Take the lock at `path`, making any missing folders for their owner alone."""
    for folder in reversed(path.absolute().parents):
        if not folder.is_dir():
            folder.mkdir(mode=0o700, exist_ok=True)
    lock = FileLock(path, timeout=0, mode=0o600, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise InUseError(refusal) from None
    return lock
