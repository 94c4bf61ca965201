import numpy as np
import pytest

from afwatch.analysis.quality import from_whole_rates, lost_contact, smoothed, stuck

AF_MS = np.random.default_rng(0).uniform(400, 1100, 64)
CALM_MS = np.random.default_rng(0).uniform(790, 810, 64)
WAVE_MS = 20 * np.sin(np.arange(64) / 10)
RULES = (stuck, from_whole_rates, smoothed)


@pytest.mark.parametrize(
    ("rr_ms", "broken"),
    [
        pytest.param(AF_MS, [], id="AF"),
        pytest.param(np.append(CALM_MS[:33], [803.0] * 31), [], id="31 equal"),
        pytest.param(np.append(CALM_MS[:32], [803.0] * 32), [stuck], id="32 equal"),
        pytest.param(np.repeat(AF_MS[:32], 2), [stuck], id="each sent twice"),
        pytest.param(np.resize([796.9, 796.9, 804.7, 804.7], 64), [], id="a coarse clock"),
        pytest.param(60_000 / np.rint(60_000 / AF_MS), [from_whole_rates], id="whole rates"),
        pytest.param(np.resize([1000.0, 750.0], 64), [], id="two whole rates by luck"),
        pytest.param(800 + WAVE_MS, [smoothed], id="smooth at rest"),
        pytest.param(450 + WAVE_MS, [], id="smooth in exercise"),
    ],
)
def test_each_fault_breaks_its_own_rule_and_no_heart_breaks_any(rr_ms, broken):
    assert [rule for rule in RULES if rule(rr_ms[None])[0]] == broken


def test_contact_is_lost_at_eight_skips_in_the_last_32_beats():
    skipped = np.zeros((3, 64), np.uint8)
    skipped[0, 32:40] = skipped[1, 31:39] = 1
    skipped[2, -1] = 200
    assert lost_contact(skipped).tolist() == [True, False, False]
