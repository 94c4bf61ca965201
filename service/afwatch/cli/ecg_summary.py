"""What was found in an ECG, in words."""

from collections.abc import Iterator

import numpy as np

from afwatch.alerts.ecg_wording import VERDICT_LABELS
from afwatch.alerts.wording import duration_words
from afwatch.analysis.ecg_rhythm.verdicts import VERDICTS
from afwatch.analysis.spans import true_spans
from afwatch.offline.ecg_result import EcgResult
from afwatch.offline.ecg_verdicts import JudgedEcg

# More than the time before the first beat and after the last would explain.
_NOTABLE_GAP_S = 5
_LISTED_STRETCHES = 10


def ecg_lines(result: EcgResult) -> Iterator[str]:
    """The verdict comes first."""
    lead, waves = result.lead, result.waves
    beats = lead.to_recording("", np.array(waves.r_peaks_s))
    yield result.judged.words
    if not result.judged.whole:
        yield from _half_minutes(result.judged)
    yield f"Beats       {len(waves.r_peaks_s):7,}"
    yield f"Mean rate   {60_000 / beats.mean_rr_ms:7.1f} a minute"
    yield f"T peaks     {len(waves.t_peaks_s):7,}"
    if waves.r_to_t_peak_ms is not None:
        yield f"R to T peak {waves.r_to_t_peak_ms:7.0f} ms (median; not the QT interval)"
    if (lost_s := lead.duration_s - float(beats.rr_ms.sum()) / 1000) > _NOTABLE_GAP_S:
        yield f"No beats in {lost_s:7.0f} s of missing, flat or noisy signal"


def _half_minutes(judged: JudgedEcg) -> Iterator[str]:
    strips, verdicts = judged.strips, judged.half_minutes
    for verdict in VERDICTS:
        if count := verdicts.count(verdict):
            yield f"  {VERDICT_LABELS[verdict]}: {count:,} of {len(strips):,} half-minutes"
    stretches = true_spans(np.array(verdicts) == "af")
    for first, stop in stretches[:_LISTED_STRETCHES]:
        start_s, end_s = strips[first].start_s, strips[stop - 1].end_s
        yield f"  Like AF from second {start_s:.0f}, for {duration_words(end_s - start_s)}"
    if (unlisted := len(stretches) - _LISTED_STRETCHES) > 0:
        yield f"  and {unlisted:,} more times; --json lists every half-minute"
