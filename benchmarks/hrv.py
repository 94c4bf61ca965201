"""Time and peak memory of `afwatch hrv` on 24 hours, from start-up to the last line printed.

    python -m benchmarks.hrv [RECORDING...]

Without arguments it simulates two days: one regular, and one cut up by AF and ectopic beats.
Exits with 1 if a run takes over 10 s of CPU or 500 MB. Needs Linux or macOS.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from afwatch.recordings.simulator import ectopic, fibrillation, sinus, splice, take

DAY_S = 86_400
MAX_CPU_S, MAX_MB = 10, 500
RSS_PER_MB = 1e6 if sys.platform == "darwin" else 1e6 / 1024


def simulated_days(folder: Path) -> list[Path]:
    parts = [(sinus(1), 600), (fibrillation(2), 180), (ectopic(3), 420)]
    days = {"regular": sinus(0), "broken": splice(itertools.cycle(parts))}
    for name, rhythm in days.items():
        (folder / name).write_text("\n".join(f"{rr:.1f}" for rr in take(rhythm, DAY_S)))
    return [folder / name for name in days]


def measure(recording: Path, *flags: str) -> bool:
    began_s = time.perf_counter()
    command = [sys.executable, "-m", "afwatch", "hrv", str(recording), "--json", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        output = child.stdout.read() if child.stdout else b""
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"afwatch hrv failed on {recording}")
    report = json.loads(output)
    cpu_s, peak_mb = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / RSS_PER_MB
    print(
        f"{recording.name:12}{flags[0] if flags else '':7}"
        f"{report['analysed_s'] / 3600:5.1f} h analysed, {report['masked_s'] / 3600:4.1f} h masked:"
        f"{cpu_s:5.1f} s CPU, {time.perf_counter() - began_s:4.1f} s elapsed, {peak_mb:3.0f} MB",
        flush=True,
    )
    return cpu_s < MAX_CPU_S and peak_mb < MAX_MB


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="*", type=Path)
    given = parser.parse_args().recordings
    with TemporaryDirectory() as folder:
        recordings = given or simulated_days(Path(folder))
        passed = [measure(recording) for recording in recordings]
        passed.append(measure(recordings[0], "--plot", str(Path(folder, "hrv.png"))))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
