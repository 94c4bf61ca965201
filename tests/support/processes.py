"""Real processes on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import time

import pytest

AFWATCH = [sys.executable, "-m", "afwatch"]
# Generous, because it only bounds a failure: no test measures speed.
PATIENCE_S = 90
_handed_out = set()


def free_port():
    """A port below the ephemeral range, so that no outgoing connection takes it meanwhile."""
    first = 10_000 + os.getpid() % 100 * 200
    for port in range(first, 32_000):
        if port in _handed_out:
            continue
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        _handed_out.add(port)
        return port
    raise RuntimeError("no free port")


def program(name):
    """The path of a system program; skips the test where it is not installed."""
    found = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    if found is None:
        pytest.skip(f"{name} is not installed")
    return found


def wait_for(check, timeout_s=PATIENCE_S):
    """Return the first truthy result of `check`."""
    began_s = time.monotonic()
    while not (result := check()):
        waited_s = time.monotonic() - began_s
        assert waited_s < timeout_s, f"gave up after {timeout_s} s"
        # Asking costs the cores that the answer is waiting for.
        time.sleep(min(0.05 + waited_s / 20, 0.25))
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def run_afwatch(*arguments, **options):
    command = [*AFWATCH, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, **options)
