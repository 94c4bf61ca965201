import subprocess
import sys

# In a process of its own, since the settings are the interpreter's.
SCRIPT = """
import gc
from afwatch.runtime.tuning import tune_interpreter

tune_interpreter()
wearers = [[[]] for _ in range(200_000)]
walked = len(gc.get_objects())
for turn in range(8):
    batch = [[] for _ in range(10_000)]
    batch.append(batch)
    gc.collect()  # While a cycle is in use.
    del batch
    if turn == 2:
        frozen = gc.get_freeze_count()
print(walked, gc.get_freeze_count() - frozen)
"""


def test_what_stays_is_not_walked_again_and_garbage_is_still_collected():
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True)
    walked, left_behind = map(int, printed.split())
    assert walked < 110_000
    assert left_behind <= 0
