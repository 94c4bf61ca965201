import json
import re

import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

from afwatch.cli.main import app
from afwatch.recordings.simulator import fibrillation, sinus, splice, take
from tests.support.processes import run_afwatch
from tests.support.recordings import plain

CALM = [round(rr) for rr in take(sinus(1), 600)]
# AF from 600 s to 1,200 s, and again from 1,800 s to the end.
PAROXYSMS = [round(rr) for rr in splice([(sinus(1), 600), (fibrillation(1), 600)] * 2)]


def analyze(values, *flags):
    done = CliRunner().invoke(app, ["analyze", "-", *map(str, flags)], input=plain(values))
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout) if "--json" in flags else done.stdout


def test_json_gives_times_since_the_first_beat():
    result = analyze(PAROXYSMS, "--json")
    assert result["file"] == "-"
    assert result["intervals"] == len(PAROXYSMS)
    assert result["mean_rr_ms"] == pytest.approx(sum(PAROXYSMS) / len(PAROXYSMS), abs=0.001)
    assert result["duration_s"] == sum(PAROXYSMS) / 1000
    assert result["af_burden"] == pytest.approx(0.5, abs=0.03)
    ended, lasting = result["episodes"]
    assert [ended["onset_s"], ended["offset_s"]] == pytest.approx([600, 1200], abs=30)
    assert (lasting["onset_s"], lasting["offset_s"]) == (pytest.approx(1800, abs=30), None)
    beats_ms = {sum(PAROXYSMS[:count]) for count in range(len(PAROXYSMS))}
    for episode in (ended, lasting):
        assert 30 <= episode["alerted_s"] - episode["onset_s"] < 120
        assert round(episode["alerted_s"] * 1000) in beats_ms


@pytest.mark.parametrize("gap_s", [600, 7200])
def test_a_gap_in_a_list_counts_towards_the_times(gap_s):
    result = analyze([*PAROXYSMS[:200], gap_s * 1000, *PAROXYSMS[200:]], "--json")
    assert result["episodes"][0]["onset_s"] == pytest.approx(600 + gap_s, abs=30)


def test_flags_and_settings_reach_the_engine(tmp_path):
    default = analyze(PAROXYSMS, "--json")["episodes"]
    assert analyze(PAROXYSMS, "--json", "--detector", "duverney")["episodes"] not in ([], default)
    careful = analyze(PAROXYSMS, "--json", "--sensitivity", "specific")["episodes"]
    assert careful[0]["alerted_s"] > default[0]["alerted_s"]
    (config := tmp_path / "afwatch.toml").write_text("[thresholds]\naf_min_duration_s = 900")
    assert analyze(PAROXYSMS, "--json", "--config", config)["finding"] == "brief_irregularity"


def test_the_summary_gives_coverage_beside_burden_and_the_time_of_day():
    summary = analyze(PAROXYSMS, "--start", "2025-03-01 22:00+01:00")
    assert re.search(r"AF burden \d\d\.\d%, coverage 9\d\.\d%", summary)
    assert re.search(r"2025-03-01 22:(29|30):\d\d .* to the end", summary)
    assert "looks like AF: 2 episodes" in summary
    assert "No AF found" in analyze(CALM)


@pytest.mark.parametrize(
    ("values", "cause"),
    [(CALM[:40], "Too few beats.*To record"), ([857] * 900, "too much is unreadable")],
)
def test_what_cannot_be_judged_is_never_no_af(values, cause):
    summary = analyze(values)
    assert re.search(cause, summary)
    assert "no af" not in summary.lower()
    assert "AF burden unknown" in summary
    result = analyze(values, "--json")
    assert (result["finding"], result["af_burden"]) == ("inconclusive", None)


def test_a_bad_file_stops_no_other_and_sets_the_exit_status(tmp_path):
    files = {
        "a [b].txt": plain(CALM),
        "rates.txt": plain([70] * 99),
        "c.txt": "x\n9x\n" + plain(CALM),
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    done = run_afwatch("analyze", *files, "gone.txt", cwd=tmp_path)
    assert done.returncode == 1
    assert done.stdout.startswith("a [b].txt\n")
    assert done.stdout.count("No AF found") == 2
    assert done.stdout.count("not a medical device") == 1
    for line in (
        f"Read a [b].txt: list of intervals, unit ms, {len(CALM)} intervals",
        "afwatch: rates.txt: column 1 looks like heart rates",
        "Left out 1 (not a number): line 2",
        "afwatch: gone.txt: no such file",
        "afwatch: 2 of 4 files could not be analysed",
    ):
        assert line in done.stderr


def test_the_plot_shades_the_episodes(tmp_path):
    def shaded(values):
        analyze(values, "--plot", tmp_path / "plot.png")
        red, _, blue, _ = imread(tmp_path / "plot.png").T
        return ((red - blue > 0.2).mean(axis=1) > 0.3).mean()

    assert shaded(PAROXYSMS) == pytest.approx(0.47, abs=0.05)
    assert shaded(CALM) == 0


@pytest.mark.parametrize(("plot", "cause"), [("a.txt", "must end in"), ("no/a.png", "no folder")])
def test_a_plot_that_cannot_be_saved_is_refused_first(plot, cause):
    done = CliRunner().invoke(app, ["analyze", "gone.txt", "--plot", plot])
    assert cause in str(done.exception)
