import json
import shutil

import numpy as np
import pytest

from afwatch.evaluation.experiments import early_warning
from afwatch.evaluation.records import AF, NOT_AF, UNSCORED, Record
from afwatch.evaluation.study import Study
from afwatch.evaluation.warning import COLUMNS, Reference, describe, score


def record(*stretches):
    """One beat a second, through stretches of (label, seconds)."""
    label = np.concatenate([np.full(seconds, label, np.int8) for label, seconds in stretches])
    return Record("made", "up", np.full(len(label), 10**6), label, np.full(len(label), "N"))


ONE_ONSET = Reference(record((NOT_AF, 7200), (AF, 600), (NOT_AF, 3600)))


def test_an_onset_needs_two_minutes_of_af_after_half_an_hour_without():
    reference = Reference(
        record(
            *[(NOT_AF, 1799), (AF, 200)],  # Too near the start to know.
            *[(NOT_AF, 1800), (AF, 119)],  # Too short.
            *[(NOT_AF, 1799), (AF, 200)],  # Too soon, though the one before did not count.
            *[(NOT_AF, 1800), (AF, 120)],
        )
    )
    assert reference.onsets_s == [1999 + 1919 + 1999 + 1800]


@pytest.mark.parametrize(
    "warnings_s, leads_s",
    [
        ([5399], []),
        ([5400], [1800]),
        ([7170], [30]),
        ([7171], []),
        ([6000, 7000], [1200]),
        ([], []),
    ],
)
def test_a_warning_counts_from_thirty_minutes_to_thirty_seconds_before(warnings_s, leads_s):
    assert ONE_ONSET.tally(warnings_s).leads_s == leads_s


def test_onsets_are_on_the_clock_of_the_warnings_where_a_hole_takes_no_time():
    holed = record((NOT_AF, 7201), (AF, 600))
    holed.rr_us[100] = 61 * 60 * 10**6
    tally = Reference(holed).tally([6600])
    assert (tally.leads_s, tally.covered_s) == ([600], 600)


def test_chance_counts_af_free_time_once():
    assert ONE_ONSET.tally([0, 600]).covered_s == 2400
    assert ONE_ONSET.tally([7000]).covered_s == 1200
    assert ONE_ONSET.tally([11_000]).covered_s == 400


def test_chance_is_over_the_people_with_onsets_and_the_rate_over_everybody():
    healthy = Reference(record((NOT_AF, 64_800), (UNSCORED, 5000))).tally([100, 9000])
    result = score([ONE_ONSET.tally([5400]), ONE_ONSET.tally([]), healthy])
    assert (result.onsets, result.warned, result.median_lead_s) == (2, 1, 1800)
    assert result.chance == pytest.approx(1 / 12)
    assert result.times_chance == pytest.approx(6)
    assert result.share_warned_interval == pytest.approx((0.0126, 0.9874), abs=1e-4)
    assert result.warnings_per_day == pytest.approx(3)
    assert result.warnings_per_day_interval == pytest.approx((0.619, 8.767), abs=1e-3)


def test_warnings_at_random_score_as_chance():
    random = np.random.default_rng(1)
    reference = Reference(record(*[(NOT_AF, 20_000), (AF, 120)] * 10, (NOT_AF, 1800)))
    tallies = [reference.tally(sorted(random.uniform(0, 203_000, 20))) for _ in range(400)]
    assert score(tallies).times_chance == pytest.approx(1, abs=0.1)


def test_figures_without_onsets_or_free_time_are_left_blank():
    assert describe(score([Reference(record((AF, 4000))).tally([])])) == ["-"] * len(COLUMNS)


def test_the_experiment_scores_a_real_recording(data, tmp_path):
    for path in (data / "ltafdb").glob("115.*"):
        shutil.copy(path, tmp_path)
    outcome = early_warning.run(Study({"ltafdb": tmp_path}, per_record=True))
    figures = json.loads(json.dumps(outcome.figures))["ltafdb"]
    assert (figures["onsets"], figures["tuned_on"]) == (2, True)
    assert figures["warnings"] <= 4
    assert [row[0].strip() for row in outcome.tables[0].rows] == ["ltafdb *", "115"]
