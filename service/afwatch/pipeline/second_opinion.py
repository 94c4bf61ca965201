"""When one wearer's ECG is asked for, when a strip of it is kept, and what that adds to an alert.

It reads no clock and does no I/O. It never raises, holds back or closes an alert: all that comes of
a verdict is evidence.
"""

from typing import NamedTuple

from afwatch.alerts.life_cycle import LifeCycle, Phase
from afwatch.analysis.ecg_rhythm.verdicts import OPINIONS, EcgVerdict
from afwatch.engine.events import AlertChange, Evidence, Glance
from afwatch.engine.runs import MINUTE_US, SECOND_US
from afwatch.pipeline.ecg_ring import EcgRing
from afwatch.store.strips import Strip, StripCause
from afwatch.store.times import to_time
from afwatch_bridge.messages import CommandMessage

# For a stream to start and fill a strip. After that, whatever has come is kept.
PATIENCE_US = 45 * SECOND_US
# A bridge streams for this long after each request, so two in a row may be lost.
ASKED_FOR_S, _ASK_AGAIN_US = 30, 8 * SECOND_US
# An alert follows the first suspicion within about a minute, and then finds its strip ready.
_SUSPECT_PROBABILITY, _SUSPECT_US = 0.5, 75 * SECOND_US
# A heart that is often suspect, or often suddenly fast, must not keep the stream running.
_REST_US = 5 * MINUTE_US
# The wait between two looks is a share of the episode's age, within bounds that depend on what the
# ECG has said. Somebody may be waiting to be told until it agrees, so until then it is short.
_WAIT_SHARE = 0.25
_UNREAD_WAIT_US = (30 * SECOND_US, 9 * MINUTE_US)
_DISAGREED_WAIT_US = (90 * SECOND_US, 9 * MINUTE_US)
_AGREED_WAIT_US = (10 * MINUTE_US, 60 * MINUTE_US)
# Without beats for this long, it is not known whether an episode goes on.
_IN_VIEW_US = 20 * SECOND_US
_NEVER_US = -(2**62)
_AGAINST = [verdict for verdict, opinion in OPINIONS.items() if opinion == "disagrees"]


class Taken(NamedTuple):
    """A strip that waits for its verdict."""

    strip: Strip
    alert: int  # Counts the AF alerts, so that a verdict never goes to a later one.
    in_episode: bool


class SecondOpinion:
    def __init__(self) -> None:
        self.ring = EcgRing()
        self.is_offered = False  # Whether any receiver has said that it gives ECG on demand.
        self.is_asking = False
        self._due: dict[StripCause, int] = {}  # The strips that are wanted, and since when.
        self._alert = 0
        self._in_episode, self._seen_us = False, 0
        self._was_fast = self._looked_in_vain = False
        # When each of these last happened.
        self._looked_us: int | None = None
        self._looked_at_onset_us: int | None = None
        self._suspected_us = self._fast_us = self._asked_us = _NEVER_US

    @property
    def standing_request(self) -> CommandMessage | None:
        return CommandMessage(ecg="start", duration_s=ASKED_FOR_S) if self.is_asking else None

    def is_busy(self, now_us: int, *, if_offered: bool = False) -> bool:
        """Whether `take` or `command` may have something to give."""
        if self.is_asking or self._wants_ecg(now_us, if_offered):
            return True
        return bool(self._due) and (self.ring.is_live(now_us) or bool(self._overdue(now_us)))

    def request(self, now_us: int) -> None:
        """Keep a strip, for the button or a symptom."""
        self._due.setdefault("request", now_us)

    def alert_raised(self) -> None:
        self._alert += 1
        self._looked_us = None

    def see(self, seen: Glance, onset_us: int | None, alerts: LifeCycle, now_us: int) -> None:
        """Take what current beats show. `onset_us` is that of the open episode."""
        opened = onset_us is not None and not self._in_episode
        self._in_episode, self._seen_us = onset_us is not None, now_us
        is_fast = seen.pattern == "sudden_fast"
        if is_fast and not self._was_fast and abs(now_us - self._fast_us) > _REST_US:
            self._fast_us = now_us
            self.request(now_us)
        self._was_fast = is_fast

        alert = alerts.open.get("af")
        if alert is None or alert.phase is Phase.PAST:
            suspect = (seen.af_probability or 0) >= _SUSPECT_PROBABILITY
            if opened or (suspect and abs(now_us - self._suspected_us) > _REST_US):
                self._suspected_us = now_us
        elif onset_us is not None and self._is_time_to_look(alert.evidence, onset_us, now_us):
            self._due.setdefault("af", now_us)
            self._suspected_us, self._looked_at_onset_us = _NEVER_US, onset_us

    def take(self, now_us: int, *, on_demand: bool) -> Taken | None:
        """The strip that is due, once there is one. It serves every reason for wanting one."""
        if not self._due:
            return None
        is_live = self.ring.is_live(now_us)
        overdue = self._overdue(now_us)
        # A stream that runs anyway has nothing to start, and somebody is waiting at the button.
        at_once = "request" in self._due and not on_demand
        if is_live and (self.ring.is_full or at_once):
            overdue = [*self._due]
        if not overdue:
            return None
        for cause in overdue:
            del self._due[cause]
        if "af" in overdue:
            self._looked_us = now_us
        strip = self.ring.strip("af" if "af" in overdue else "request", now_us)
        if on_demand:  # The stream stops now, and the next request must not get these samples.
            self.ring.clear()
        in_episode = self._in_episode and abs(now_us - self._seen_us) < _IN_VIEW_US
        self._looked_in_vain = strip is None and in_episode and "af" in overdue
        return None if strip is None else Taken(strip, self._alert, in_episode)

    def went_unanswered(self, alerts: LifeCycle) -> list[AlertChange]:
        """Call it after `take`. An ECG that has stopped no longer speaks against the alert."""
        in_vain, self._looked_in_vain = self._looked_in_vain, False
        alert = alerts.open.get("af")
        if not in_vain or alert is None or alert.evidence.get("ecg_verdict") not in _AGAINST:
            return []
        return alerts.revise("af", {"ecg_verdict": "unreadable"})

    def command(self, now_us: int, *, if_offered: bool = False) -> CommandMessage | None:
        """What to tell the wearer's bridges now. `if_offered` asks none on the off chance."""
        was_asking, self.is_asking = self.is_asking, self._wants_ecg(now_us, if_offered)
        if not self.is_asking:
            return CommandMessage(ecg="stop") if was_asking else None
        if was_asking and abs(now_us - self._asked_us) < _ASK_AGAIN_US:
            return None
        self._asked_us = now_us
        return self.standing_request

    def judged(self, taken: Taken, verdict: EcgVerdict, alerts: LifeCycle) -> list[AlertChange]:
        alert = alerts.open.get("af")
        # An alert outlasts its episode, and a regular rhythm after the end says nothing against it.
        if alert is None or taken.alert != self._alert or not (taken.in_episode or verdict == "af"):
            return []
        strip = taken.strip
        end_us = strip.start_us + round((len(strip.samples_uv) - 1) / strip.rate_hz * SECOND_US)
        evidence: Evidence = {
            "ecg_verdict": verdict,
            "ecg_at": to_time(end_us).isoformat().replace("+00:00", "Z"),
            "ecg_agreed": verdict == "af" or bool(alert.evidence.get("ecg_agreed")),
        }
        return alerts.revise("af", evidence)

    def _overdue(self, now_us: int) -> list[StripCause]:
        return [c for c, since_us in self._due.items() if abs(now_us - since_us) >= PATIENCE_US]

    def _wants_ecg(self, now_us: int, if_offered: bool) -> bool:
        if if_offered and not self.is_offered:
            return False
        return bool(self._due) or abs(now_us - self._suspected_us) < _SUSPECT_US

    def _is_time_to_look(self, evidence: Evidence, onset_us: int, now_us: int) -> bool:
        if self._looked_us is None:
            return True
        if evidence.get("ecg_agreed"):
            least_us, most_us = _AGREED_WAIT_US
        elif onset_us == self._looked_at_onset_us and evidence.get("ecg_verdict") in _AGAINST:
            least_us, most_us = _DISAGREED_WAIT_US
        else:
            least_us, most_us = _UNREAD_WAIT_US
        wait_us = min(max(_WAIT_SHARE * (now_us - onset_us), least_us), most_us)
        return abs(now_us - self._looked_us) >= wait_us
