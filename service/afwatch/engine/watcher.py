"""The engine's face: runs of beats go in, events come out.

Every eighth plausible beat is a step. Taking beats in only notes the steps that fall due; their
windows are then judged together, across time and across wearers, and the verdicts applied in
order. Nothing but a step or a long gap emits an event, and both depend on the beats alone, so the
events are the same however the beats were cut into runs, calls and batches.
"""

from collections.abc import Iterator, Sequence
from typing import Self

from afwatch.analysis.network import Network
from afwatch.engine import snapshots
from afwatch.engine.beats import STEP_BEATS, Step
from afwatch.engine.detection import WINDOW_BEATS, Share, Verdict, assess
from afwatch.engine.episodes import REACH_BEATS
from afwatch.engine.events import DetectedEpisode, Event, Glance, Minute, PatternStretch, Reading
from afwatch.engine.heart_state import HeartState
from afwatch.engine.marks import Marks, mark
from afwatch.engine.runs import Run
from afwatch.engine.snapshots import SnapshotError
from afwatch.engine.thresholds import Thresholds
from afwatch.engine.trends import Sample, sample
from afwatch.engine.windows import stack

__all__ = ["SnapshotError", "Watcher", "feed_many"]

# Enough windows to spread the cost of a NumPy call, and few enough to stay in the cache.
BLOCK_STEPS = 256
_BLOCK_BEATS = BLOCK_STEPS * STEP_BEATS
_KEPT_BEATS = max(WINDOW_BEATS, REACH_BEATS)
_SHAPE = f"{STEP_BEATS} {_KEPT_BEATS}"
_DEFAULTS = Thresholds()


class Watcher:
    """Watches one wearer. `thresholds` may be replaced at any time."""

    __slots__ = ("_heart", "_network", "thresholds")

    def __init__(self, thresholds: Thresholds = _DEFAULTS) -> None:
        self.thresholds = thresholds
        self._heart = HeartState()
        self._network: Network | None = None

    @property
    def intervals(self) -> int:
        """How many intervals were fed, plausible or not."""
        return self._heart.intervals

    @property
    def beats_to_step(self) -> int:
        """Fewer intervals than this bring no verdict."""
        return STEP_BEATS - self._heart.beats.filled % STEP_BEATS

    def feed(self, runs: Sequence[Run]) -> list[Event]:
        return feed_many([(self, runs)])[0]

    def glance(self) -> Glance:
        return self._heart.glance()

    def reading(self) -> Reading:
        return self._heart.reading()

    def episode(self) -> DetectedEpisode | None:
        """The open episode, up to the last beat."""
        return self._heart.episode()

    @property
    def onset_us(self) -> int | None:
        """That of the open episode, for much less than `episode` costs."""
        return self._heart.onset_us

    def resume_episode(self, onset_us: int, alerted_us: int | None) -> None:
        """After a rebuild, the open episode keeps the onset under which it is stored."""
        self._heart.resume_episode(onset_us, alerted_us)

    def stretch(self) -> PatternStretch | None:
        """The open stretch of a pattern other than `steady`, up to the last beat."""
        return self._heart.stretch()

    def pending_minutes(self) -> list[Minute]:
        """The minutes not yet emitted, for the end of a file. The watcher is left as it is."""
        return self._heart.pending_minutes()

    def unfinished(self) -> list[Event]:
        """All that is held back, for when the beats stop. The watcher is left as it is."""
        under_way = [each for each in (self.episode(), self.stretch()) if each]
        return [*self.pending_minutes(), *self._heart.pending_pauses(), *under_way]

    def snapshot(self) -> bytes:
        """The whole state but for the thresholds."""
        return snapshots.dump(self._heart, _SHAPE)

    @classmethod
    def restore(cls, data: bytes, thresholds: Thresholds = _DEFAULTS) -> Self:
        """Carry on from a snapshot. Raises `SnapshotError` if it is damaged or unknown."""
        watcher = cls(thresholds)
        watcher._heart = snapshots.load(data, HeartState, _SHAPE)
        return watcher


def watcher_with(network: Network | None, thresholds: Thresholds = _DEFAULTS) -> Watcher:
    """A watcher that runs another network, such as one that was not fitted on this person."""
    watcher = Watcher(thresholds)
    watcher._network = network
    return watcher


_Due = dict[Watcher, tuple[list[Step], list[Event]]]


def feed_many(jobs: Sequence[tuple[Watcher, Sequence[Run]]]) -> list[list[Event]]:
    """The events that feeding each watcher in turn would give, for much less CPU."""
    results: list[list[Event]] = []
    due: _Due = {}
    steps: list[Step] = []
    waiting = 0
    for watcher, runs in jobs:
        if watcher in due:  # It came earlier in this batch, and those events go to another list.
            _apply(due)
            waiting = 0
        heart = watcher._heart
        events: list[Event] = []
        results.append(events)
        for start_us, rr_us in runs:
            heart.intervals += len(rr_us)
            for block in (rr_us,) if 0 < len(rr_us) <= _BLOCK_BEATS else _blocks(rr_us):
                heart.beats.take(start_us, block, steps)
                start_us = heart.beats.clock_us
                if steps:
                    due.setdefault(watcher, ([], events))[0].extend(steps)
                    waiting += len(steps)
                    steps.clear()
                    if waiting >= BLOCK_STEPS:
                        _apply(due)
                        waiting = 0
    if due:
        _apply(due)
    return results


def _blocks(rr_us: Sequence[int]) -> Iterator[Sequence[int]]:
    return (rr_us[first : first + _BLOCK_BEATS] for first in range(0, len(rr_us), _BLOCK_BEATS))


def _apply(due: _Due) -> None:
    """Judge and apply every step that is due, and leave none."""
    windows = stack([(each._heart.beats, steps) for each, (steps, _) in due.items()], WINDOW_BEATS)
    shares = [
        Share(watcher._heart.memory, watcher.thresholds, rows, watcher._network)
        for watcher, (steps, _) in due.items()
        if (rows := [step.gap for step in steps].count(False))
    ]
    judged: Iterator[tuple[Verdict, Sample, Marks]] = iter(())
    if shares:
        verdicts = assess(windows, shares)
        judged = zip(verdicts, sample(windows), mark(windows, shares, verdicts), strict=True)
    for watcher, (steps, events) in due.items():
        heart = watcher._heart
        for step in steps:
            if step.gap:
                heart.gap(step, events)
            else:
                verdict, sampled, marks = next(judged)
                heart.step(step, verdict, sampled, marks, watcher.thresholds, events)
        # Counted from the last step, so that what is kept does not depend on the batching.
        heart.beats.trim(_KEPT_BEATS + heart.beats.filled % STEP_BEATS)
    due.clear()
