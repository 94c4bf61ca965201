"""What `afwatch ecg` finds in one lead."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from afwatch.analysis.ecg_rhythm.verdicts import EcgVerdict
from afwatch.analysis.ecg_waves import Waves, find_waves
from afwatch.offline.ecg_verdicts import JudgedEcg, judge_ecg
from afwatch.offline.tidy import Row, row_of
from afwatch.recordings.archives import Member
from afwatch.recordings.ecg.reader import Ecg, read_ecgs
from afwatch.recordings.errors import UnreadFileError
from afwatch.recordings.options import ReadOptions
from afwatch_bridge.errors import AfwatchError


@dataclass(frozen=True)
class EcgResult:
    """The rhythm, beats and T peaks of one lead."""

    name: str
    lead: Ecg = field(repr=False)
    judged: JudgedEcg = field(repr=False)
    waves: Waves = field(repr=False)

    @property
    def verdict(self) -> EcgVerdict:
        return self.judged.verdict

    def to_row(self) -> Row:
        """The JSON as one flat row, with what tells a cohort's ECGs apart."""
        start, af_strips = self.lead.start, self.judged.half_minutes.count("af")
        is_known = af_strips or self.verdict != "unreadable"
        more = {"af_strips": af_strips if is_known else None, "start": start and start.isoformat()}
        row = row_of(self.to_dict() | more, self.lead.file.warnings)
        return row | {"error": str(self.lead.no_beats())} if len(self.waves.r_peaks_s) < 2 else row

    def to_dict(self) -> dict[str, Any]:
        """What `afwatch ecg --json` prints."""
        lead, waves = self.lead, self.waves
        return {
            "file": self.name,
            "verdict": self.judged.verdict,
            "strips": [
                {"start_s": round(strip.start_s), **strip.judgement._asdict()}
                for strip in self.judged.strips
            ],
            "signal": lead.name,
            "rate_hz": round(lead.rate_hz, 3),
            "duration_s": round(lead.duration_s, 3),
            "r_to_t_peak_ms": waves.r_to_t_peak_ms and round(waves.r_to_t_peak_ms, 1),
            "r_peaks_s": [round(at, 4) for at in waves.r_peaks_s],
            "t_peaks_s": [round(at, 4) for at in waves.t_peaks_s],
        }


def examine(name: str, lead: Ecg, progress: Callable[[float], None] | None = None) -> EcgResult:
    """A lead without beats is `unreadable`. `progress` is told the share that is judged."""
    waves = find_waves(lead.samples, lead.rate_hz)
    return EcgResult(name, lead, judge_ecg(lead.samples, lead.rate_hz, progress), waves)


def examine_each(
    member: Member, options: ReadOptions, progress: Callable[[float], None] | None = None
) -> Iterator[EcgResult | UnreadFileError]:
    """The result for each ECG in a file, or why there is none."""
    for read in read_ecgs(member, options):
        if isinstance(read, UnreadFileError):
            yield read
            continue
        try:
            yield examine(*read, progress)
        except AfwatchError as error:
            yield UnreadFileError(read[0], str(error))
