"""An ECG's verdict in plain words, for every surface. None of them rules AF out."""

from collections.abc import Sequence

from afwatch.analysis.ecg_rhythm.verdicts import VERDICTS, EcgVerdict
from afwatch.engine.events import Evidence

# For a cell of a table, or a badge.
VERDICT_LABELS: dict[EcgVerdict, str] = {
    "af": "Looks like AF",
    "regular": "Regular rhythm",
    "other": "Another rhythm, or unclear",
    "unreadable": "Could not be read",
}

# For an ECG on its own.
VERDICT_WORDS: dict[EcgVerdict, str] = {
    "af": "The ECG looks like atrial fibrillation (AF). Show it to a doctor.",
    "regular": "The ECG looks like a regular rhythm. It says nothing about other times.",
    "other": "The ECG is neither clearly regular nor clearly AF. Extra beats, or a fast or slow"
    " rate, can do this. It does not rule AF out.",
    "unreadable": "The ECG could not be read, so it says nothing about AF. It is too noisy, too"
    " short or incomplete.",
}
_OF_A_PART: dict[EcgVerdict, str] = {
    "af": "AF",
    "other": "another or unclear rhythm",
    "unreadable": "an unreadable signal",
}

# For an ECG that was taken during an episode or an AF alert.
OPINION_LABELS: dict[EcgVerdict, str] = {
    "af": "Agrees",
    "regular": "Disagrees",
    "other": "Disagrees; AF not ruled out",
    "unreadable": "Could not be read",
}
OPINION_WORDS: dict[EcgVerdict, str] = {
    "af": "The ECG agrees: it looks like AF too.",
    "regular": "The ECG disagrees: it looks like a regular rhythm while it was taken.",
    "other": "The ECG disagrees: it looks more like another rhythm, such as extra beats. That"
    " does not rule AF out.",
    "unreadable": "The ECG could not be read, so it neither agrees nor disagrees.",
}
_AGREED_EARLIER = "An earlier ECG agreed: it looked like AF too. The latest"
_SINCE_AGREEING: dict[EcgVerdict, str] = {
    "af": OPINION_WORDS["af"],
    "regular": f"{_AGREED_EARLIER} looks like a regular rhythm.",
    "other": f"{_AGREED_EARLIER} is unclear.",
    "unreadable": f"{_AGREED_EARLIER} could not be read.",
}


def verdict_in_words(verdict: EcgVerdict, half_minutes: Sequence[EcgVerdict]) -> str:
    """With the half-minutes that are less reassuring than the verdict on the whole."""
    worse = [each for each in _OF_A_PART if verdict == "regular" or each == "af" != verdict]
    parts = [
        f"{count:,} {'looks' if count == 1 else 'look'} like {_OF_A_PART[each]}"
        for each in worse
        if (count := half_minutes.count(each))
    ]
    but = f" Of its {len(half_minutes):,} half-minutes, {' and '.join(parts)}." if parts else ""
    return VERDICT_WORDS[verdict] + but


def opinion_of_alert(evidence: Evidence) -> str | None:
    """None until a strip of the alert has been judged."""
    words = _SINCE_AGREEING if evidence.get("ecg_agreed") else OPINION_WORDS
    return next((words[each] for each in VERDICTS if each == evidence.get("ecg_verdict")), None)
