"""One service at a time in a data folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from afwatch_bridge.errors import AfwatchError

LOCK_NAME = "service.lock"


@contextmanager
def claim(folder: Path, remedy: str) -> Iterator[None]:
    """The system releases the lock when the process ends, however it ends."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        held = FileLock(folder / LOCK_NAME, mode=0o600).acquire(timeout=1)
    except Timeout:
        raise AfwatchError(f"another afwatch service is using {folder}: {remedy}") from None
    except OSError as error:
        raise AfwatchError(
            f"cannot write to {folder}: {error.strerror}. Check --data-dir"
        ) from None
    with held:
        yield
