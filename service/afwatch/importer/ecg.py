"""A short ECG, as from a watch, becomes a strip in the history whatever became of its beats.

People take one when the strap has just alerted, so other beats are often stored for its time.
"""

import hashlib
from pathlib import PurePath

from afwatch.importer.outcome import ImportOutcome
from afwatch.offline.ecg_excerpts import excerpts
from afwatch.offline.ecg_verdicts import judge_if_short
from afwatch.recordings.recording import Trace
from afwatch.store import imports, strips, subjects
from afwatch.store.database import Database
from afwatch.store.imports import Begun, Part
from afwatch.store.times import to_us


def add_short_ecg(
    database: Database, subject_id: str, trace: Trace, beats: ImportOutcome
) -> ImportOutcome:
    """`beats` is what became of the ECG's beats. It is returned with the ECG's part added."""
    if (judged := judge_if_short(trace)) is None:
        return beats
    outcome = beats.model_copy(update={"verdict": judged.verdict})
    words = judged.words
    if beats.status in ("unreadable", "undated") or not (beats.start and beats.end):
        return _saying(outcome, words)
    place = Begun(to_us(beats.start), to_us(beats.end), beats.start_assumed, 0)
    with database.write() as connection:
        key = subjects.row(connection, subject_id).key
        subjects.edit(connection, key)  # This locks the subject, so that two imports take turns.
        import_id = beats.id
        if import_id is None:
            # An import of its own, without beats, by which the strip can be removed again.
            digest = hashlib.sha256(trace.samples.tobytes()).hexdigest()
            import_id = imports.id_of(digest)
            if earlier := imports.begun(connection, key, digest):
                place = earlier
            else:
                name = PurePath(beats.name).name
                imports.add(connection, key, digest, name, Part([], [], []), place)
        kept = excerpts(trace, judged.pieces, place.start_us)
        outcome.strips = strips.add_imported(connection, key, kept, import_id)
    outcome.id = import_id
    if beats.status == "imported":
        return _saying(outcome, f"{words} It is kept among the ECG strips.")
    if outcome.strips:
        outcome.status = "imported"
        outcome.message = (
            f"{beats.name}: added the ECG to the strips of {subject_id}, but not its beats, since"
            " beats are already stored for that time."
        )
    else:
        outcome.status = "duplicate"
        outcome.message = f"{beats.name}: {subject_id} already has this ECG. Nothing was added."
    return _saying(outcome, words)


def _saying(outcome: ImportOutcome, words: str) -> ImportOutcome:
    """The message goes on ending with the warnings."""
    told = outcome.message.removesuffix(" ".join(outcome.warnings)).rstrip()
    return outcome.model_copy(update={"message": " ".join([told, words, *outcome.warnings])})
