from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
import wfdb

import afwatch
from afwatch.alerts.ecg_wording import VERDICT_WORDS
from afwatch.analysis.qrs import is_still
from afwatch.documents.report.from_recording import report_on
from afwatch.engine.thresholds import Thresholds
from afwatch.importer.removal import remove_import
from afwatch.store import strips
from afwatch.store.strips import Strip
from afwatch.store.times import Span, to_us
from tests.cli.commands.invoking import invoke
from tests.support.ecgs import af_ecg, sinus_ecg, write_ecg
from tests.support.history import START, Past, recording, rhythm, words
from tests.support.waveforms import beat_times_s, synthetic_ecg


@pytest.fixture
def past(tmp_path):
    with Past(tmp_path / "store") as made:
        yield made


def read(tmp_path, samples_mv, start=START):
    return afwatch.read(write_ecg(tmp_path / "ecg.csv", samples_mv), start=start)


def stored(past):
    return past.write(strips.within, Span())


@pytest.mark.parametrize(
    ("samples", "verdict", "finding"),
    [
        (af_ecg(), "af", "af"),
        (af_ecg(mean_rr_s=1.2), "af", "af"),
        (sinus_ecg(), "regular", "no_af_found"),
        (sinus_ecg(6), "unreadable", "inconclusive"),
    ],
)
def test_a_short_ecg_has_one_verdict_everywhere(past, tmp_path, samples, verdict, finding):
    ecg, path, said = read(tmp_path, samples), tmp_path / "ecg.csv", VERDICT_WORDS[verdict]
    line, outcome = afwatch.analyze(path).to_dict(), past.add(ecg)
    assert (line["verdict"], line["finding"], outcome.verdict) == (verdict, finding, verdict)
    assert [strip.judgement.verdict for strip in stored(past)] == [verdict]
    report = words(report_on(ecg, Thresholds()).decode())
    for text in (invoke("ecg", path), invoke("analyze", path), outcome.message, report):
        assert said in text
    assert "None of the signal" not in report


def test_the_strip_is_the_files_ecg_once_and_goes_with_its_import(past, tmp_path):
    ecg = read(tmp_path, af_ecg())
    first, again = past.add(ecg), past.add(ecg)
    assert (first.status, first.strips, again.status, again.strips) == (
        "imported",
        1,
        "duplicate",
        0,
    )
    [strip] = stored(past)
    assert strip.samples_uv == pytest.approx(af_ecg() * 1000, abs=1)
    assert strip.start_us == pytest.approx(to_us(START) - ecg.ecg.beats_s[0] * 1e6, abs=1)
    remove_import(past.database, past.settings, past.id, first.id)
    assert stored(past) == []


def test_an_ecg_taken_while_the_strap_was_worn_is_kept_without_its_beats(past, tmp_path):
    past.add(recording(rr_ms := rhythm(600), START - timedelta(minutes=5)))
    ecg = read(tmp_path, af_ecg())
    first, again = past.add(ecg), past.add(ecg)
    assert (first.status, first.intervals, again.status) == ("imported", 0, "duplicate")
    assert len(stored(past)) == 1
    report = words(past.report())
    assert "1 of 1 ECG strip looks like atrial fibrillation" in report
    assert "No rhythm that looks like" not in report
    remove_import(past.database, past.settings, past.id, first.id)
    assert (stored(past), past.rr_ms()) == ([], rr_ms)


@pytest.mark.parametrize("gain", [1, 1000, 0.001, 37])
def test_an_ecg_without_a_unit_is_kept_at_a_likely_size(past, tmp_path, gain):
    np.savetxt(tmp_path / "ecg.txt", sinus_ecg() * gain, "%.7f")
    past.add(afwatch.read(tmp_path / "ecg.txt", rate=130))
    assert 1000 < np.ptp(stored(past)[0].samples_uv) < 1800


def test_an_episode_in_a_long_ecg_carries_the_ecgs_opinion(past, tmp_path):
    ecg = read(tmp_path, np.r_[sinus_ecg(120), af_ecg(200)])
    result = afwatch.analyze(ecg)
    assert (result.verdict, [each.ecg_opinion for each in result.episodes]) == (None, ["agrees"])
    assert "Agrees" in invoke("analyze", tmp_path / "ecg.csv")
    assert past.add(ecg).strips == 1
    for report in (past.report(), report_on(ecg, Thresholds()).decode()):
        assert "ECG: Agrees" in words(report)


def test_a_strip_stored_without_a_verdict_is_judged_for_the_report(past):
    past.add(recording(rhythm(300)))
    samples_uv = np.rint(af_ecg() * 1000).astype(int).tolist()
    past.write(strips.add, Strip(to_us(START), 130, "request", samples_uv))
    assert "Looks like AF" in words(past.report())


def test_a_short_ecg_has_its_verdict_beside_a_files_own_intervals(past, tmp_path):
    samples = af_ecg()
    peaks = np.rint(read(tmp_path, samples).ecg.beats_s * 130).astype(int)
    rr_ms = dict(zip(peaks[1:], np.diff(peaks) * 1000 // 130, strict=True))
    rows = (f"{at / 130:.5f},{mv:.4f},{rr_ms.get(at, '')}" for at, mv in enumerate(samples))
    (tmp_path / "logger.csv").write_text("\n".join(["time,ecg,rr", *rows]))
    wfdb.wrsamp("marked", 130, ["mV"], ["II"], samples[:, None], fmt=["16"], write_dir=tmp_path)
    wfdb.wrann("marked", "atr", peaks, ["N"] * len(peaks), write_dir=tmp_path)
    for name in ("logger.csv", "marked.hea"):
        result = afwatch.analyze(tmp_path / name)
        assert result.recording.rr_ms == pytest.approx(list(rr_ms.values()), abs=1)
        assert "detected" not in result.recording.format
        assert (result.verdict, result.finding, past.add(result.recording).verdict) == ("af",) * 3


def test_af_that_only_the_ecg_shows_has_no_burden_of_zero(tmp_path):
    even = replace(read(tmp_path, af_ecg(120)), rr_ms=np.array(rhythm(120)))
    result = afwatch.analyze(even)
    assert (result.finding, result.episodes, result.af_burden) == ("af", (), None)


def paused_ecg(duration_s=90):
    """No beat comes in seconds 50 to 55."""
    beats_s = beat_times_s(duration_s)
    return synthetic_ecg(beats_s[(beats_s < 50) | (beats_s > 55)], 130, duration_s)


def test_a_pause_in_an_ecg_is_listed_and_not_taken_for_lost_signal(tmp_path):
    ecg = read(tmp_path, paused_ecg())
    (pause,) = afwatch.analyze(ecg).pauses
    assert 5 < pause.duration_s < 7
    assert f"{pause.duration_s:.1f} s" in invoke("analyze", tmp_path / "ecg.csv")
    assert "1 possible pause" in words(report_on(ecg, Thresholds()).decode())


@pytest.mark.parametrize("lost", [np.zeros(520), np.random.default_rng(0).normal(0, 0.3, 520)])
def test_a_flat_or_noisy_lead_is_no_pause(lost):
    samples, beats_s = paused_ecg(), beat_times_s(90)
    around_s = beats_s[beats_s < 50][-1], beats_s[beats_s > 55][0]
    assert is_still(samples, 130, *around_s)
    samples[6565:7085] = lost
    assert not is_still(samples, 130, *around_s)


@pytest.mark.parametrize(
    ("parts", "verdict", "but"),
    [
        ([sinus_ecg(60), af_ecg(30), sinus_ecg(30)], "other", "4 half-minutes, 1 looks like AF"),
        ([sinus_ecg(60), np.zeros(3900)], "regular", "3 half-minutes, 1 looks like an unreadable"),
    ],
)
def test_a_verdict_hides_no_half_minute_that_is_worse(past, tmp_path, parts, verdict, but):
    ecg, path = read(tmp_path, np.concatenate(parts)), tmp_path / "ecg.csv"
    outcome, report = past.add(ecg), words(report_on(ecg, Thresholds()).decode())
    for text in (invoke("ecg", path), invoke("analyze", path), outcome.message, report):
        assert f"{VERDICT_WORDS[verdict]} Of its {but}" in text


def test_half_a_minute_of_af_in_the_waves_alone_is_not_called_no_af(tmp_path):
    ecg = read(tmp_path, np.concatenate([sinus_ecg(60), af_ecg(30), sinus_ecg(30)]))
    result = afwatch.analyze(replace(ecg, rr_ms=recording(rhythm(120)).rr_ms))
    assert (result.episodes, result.finding, result.af_burden) == ((), "brief_irregularity", None)


def test_no_episodes_are_counted_where_nothing_could_be_read(past):
    stuck = recording([800] * 300)
    message, row = past.add(stuck).message, afwatch.analyze(stuck).to_row()
    assert "episode" not in message
    assert "Too little of it could be read" in message
    assert [row[name] for name in ("episodes", "patterns", "pauses")] == [None] * 3
    assert afwatch.analyze(rhythm(200)).to_row()["episodes"] == 0
