"""The Python API, and the examples in its documentation."""

import doctest
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import afwatch
from afwatch.offline import run
from afwatch.recordings.simulator import fibrillation, sinus, splice
from tests.support.recordings import plain

DOCS = Path(__file__).parents[2] / "docs" / "integrators"
NIGHT = [round(rr) for rr in splice([(sinus(1), 600), (fibrillation(1), 600), (sinus(2), 600)])]


def test_the_documented_examples_give_the_documented_output(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("night.txt").write_text(plain(NIGHT))
    text = (DOCS / "python.md").read_text().replace("```", "")
    examples = doctest.DocTestParser().get_doctest(text, {}, "python.md", None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert failed == 0
    assert tried > 10
    assert Path("night.png").read_bytes().startswith(b"\x89PNG")


def test_importing_afwatch_loads_nothing_else():
    code = "import sys, afwatch; print([m for m in sys.modules if m.startswith(('afw', 'numpy'))])"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "['afwatch']"


def test_every_public_name_is_there_and_documented():
    page = (DOCS / "python.md").read_text()
    for name in afwatch.__all__:
        assert getattr(afwatch, name).__doc__
        assert name in page
    assert not hasattr(afwatch, "read_recording")


def test_beat_by_beat_gives_the_alerts_of_the_whole_file(monkeypatch):
    monkeypatch.setattr(run, "_PROGRESS_INTERVALS", 333)
    monitor = afwatch.Monitor()
    raised, resolved = [alert for rr_ms in NIGHT for alert in monitor.feed(rr_ms)]
    assert (raised.kind, raised.resolved_s) == ("af", None)
    assert afwatch.analyze(np.array(NIGHT)).alerts == (resolved,)
    assert monitor.time_s == sum(NIGHT) / 1000


def test_a_gap_moves_the_clock_and_the_rhythm_is_judged_afresh():
    monitor = afwatch.Monitor()
    monitor.feed(NIGHT[:200])
    assert monitor.rhythm == "regular"
    monitor.gap(300)
    monitor.feed(NIGHT[200:203])
    assert (monitor.rhythm, monitor.time_s) == ("warming_up", sum(NIGHT[:203]) / 1000 + 300)


def test_the_first_seconds_of_a_fast_heart_are_not_called_regular():
    monitor = afwatch.Monitor()
    for gap_s in (0, 61):
        monitor.gap(gap_s)
        monitor.feed([350, 354, 352] * 25)
        assert (monitor.rhythm, monitor.pattern) == ("warming_up", None)
        monitor.feed([350, 354, 352] * 4)
        assert monitor.rhythm == "regular"


def test_time_without_beats_lowers_coverage_and_not_burden():
    whole, broken = afwatch.analyze(NIGHT), afwatch.analyze([*NIGHT[:300], 1.8e6, *NIGHT[300:]])
    assert whole.af_burden == pytest.approx(1 / 3, abs=0.03)
    assert broken.af_burden == pytest.approx(whole.af_burden, abs=0.02)
    assert broken.coverage == pytest.approx(whole.coverage / 2, abs=0.02)


def test_too_few_beats_have_no_burden():
    result = afwatch.analyze(NIGHT[:10])
    assert (result.finding, result.af_burden, result.coverage) == ("inconclusive", None, 0)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: afwatch.analyze([0.8, 0.9] * 99), "milliseconds"),
        (lambda: afwatch.analyze([]), "no intervals"),
        (lambda: afwatch.analyze([800, float("nan")]), "nan at position 1"),
        (lambda: afwatch.analyze([[800, 900]]), "one series"),
        (lambda: afwatch.analyze(["a"]), "must be numbers.*'a'"),
        (lambda: afwatch.analyze(NIGHT, sensitivty="specific"), "sensitivty"),
        (lambda: afwatch.read("a", unit="minutes"), "not one of ms, s"),
        (lambda: afwatch.read("missing.txt"), "missing.txt: no such file"),
        (lambda: afwatch.Monitor().feed(-1), "not an interval"),
        (lambda: afwatch.Monitor().feed("812"), "must be numbers.*'812'"),
        (lambda: afwatch.Monitor().gap(-1), "not a length of time"),
    ],
)
def test_bad_input_names_the_cause(call, cause):
    with pytest.raises(afwatch.AfwatchError, match=cause):
        call()
