"""Interpreter settings for a process that runs for months."""

import gc
import sys

# More than a batch makes. Its objects die by reference count, and need no collection.
_YOUNG_OBJECTS = 50_000


def tune_interpreter() -> None:
    """Call once start-up is over."""
    # What start-up allocated stays for good; without this, every full collection walks it.
    gc.freeze()
    gc.set_threshold(_YOUNG_OBJECTS, 20, 20)
    most_blocks = sys.getallocatedblocks()

    def freeze_growth(phase: str, _info: dict[str, int]) -> None:
        """So does new wearers' state, and walking a crowd's would stop the service for a second.

        What is frozen is still freed by reference count, but a cycle in use just now is left
        behind. Freezing only at a new peak of memory bounds how often that happens.
        """
        nonlocal most_blocks
        if phase == "stop" and (blocks := sys.getallocatedblocks()) > most_blocks + _YOUNG_OBJECTS:
            most_blocks = blocks
            gc.freeze()

    gc.callbacks.append(freeze_growth)
    # While a batch is worked on, other threads wait this long after each read or write (5 ms by
    # default). An alert or a request makes dozens of those.
    sys.setswitchinterval(0.0003)
