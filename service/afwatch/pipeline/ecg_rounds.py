"""Goes round the wearers whose ECG is wanted or awaits a verdict."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future

from afwatch.analysis.ecg_rhythm.verdicts import Judgement
from afwatch.pipeline.judging import judge_soon
from afwatch.pipeline.second_opinion import Taken
from afwatch.pipeline.subject_state import SubjectState
from afwatch.store.commit import Changes
from afwatch_bridge.messages import CommandMessage

_Judging = list[tuple[Taken, Future[Judgement | None]]]  # Oldest first.


class EcgRounds:
    def __init__(self, judges: Executor, changes_of: Callable[[SubjectState], Changes]) -> None:
        self._judges, self._changes_of = judges, changes_of
        self._judging: dict[SubjectState, _Judging] = {}
        self.is_crowded = False  # Then only those who offer ECG are asked for it.

    @property
    def awaits_verdict(self) -> bool:
        return bool(self._judging)

    def drop(self, track: SubjectState) -> None:
        self._judging.pop(track, None)

    def due(self, at_hand: Iterable[SubjectState], now_us: int) -> list[SubjectState]:
        """Whom to `visit` in this step: any of these who need it, and all who await a verdict."""
        busy = [track for track in at_hand if track.ecg.is_busy(now_us, if_offered=self.is_crowded)]
        return list(dict.fromkeys([*self._judging, *busy]))

    def visit(self, track: SubjectState, now_us: int) -> CommandMessage | None:
        """Return what to tell its bridge."""
        judging = self._judging.pop(track, [])
        self._keep_strips(track, judging, now_us)
        was_asking = track.ecg.is_asking
        command = track.ecg.command(now_us, if_offered=self.is_crowded)
        track.urgent |= track.ecg.is_asking != was_asking
        if judging:
            self._judging[track] = judging
        return command

    def _keep_strips(self, track: SubjectState, judging: _Judging, now_us: int) -> None:
        if (taken := track.ecg.take(now_us, on_demand=track.has_ecg_on_demand)) is not None:
            judging.append((taken, judge_soon(taken.strip, self._judges)))
        revised = track.ecg.went_unanswered(track.alerts)
        while judging and judging[0][1].done():
            taken, future = judging.pop(0)
            judgement = future.result()
            self._changes_of(track).strips.append(taken.strip._replace(judgement=judgement))
            verdict = judgement.verdict if judgement else "unreadable"
            revised += track.ecg.judged(taken, verdict, track.alerts)
        if revised:
            self._changes_of(track).events += revised
            track.urgent = True
