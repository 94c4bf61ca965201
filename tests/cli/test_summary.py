from dataclasses import replace

import pytest

import afwatch
from afwatch.cli.summary import summary_lines
from afwatch.offline.result import Episode
from tests.support.recordings import RR


@pytest.mark.parametrize(
    ("share", "words"),
    [(0, "0.0%"), (0.0004, "under 0.1%"), (0.5, "50.0%"), (0.9996, "over 99.9%"), (1, "100.0%")],
)
def test_a_little_is_never_rounded_to_none_nor_nearly_all_to_all(tmp_path, share, words):
    result = replace(afwatch.analyze(RR), af_burden=share, coverage=share)
    expected = f"AF burden {words}, coverage {words}"
    assert expected in "\n".join(summary_lines(result))
    result.plot(tmp_path / "a.svg")
    picture = (tmp_path / "a.svg").read_text()
    assert expected in picture
    assert "not a medical device" in picture


@pytest.mark.parametrize("episodes", [(), (Episode(10, 30, None, 20, 90),)])
def test_nothing_plays_down_an_ecgs_verdict_of_af(episodes):
    result = replace(afwatch.analyze(RR), verdict="af", episodes=episodes)
    assert "atrial fibrillation" in list(summary_lines(result))[-1]


@pytest.mark.parametrize("verdict", ["regular", "other", "unreadable"])
def test_no_other_verdict_hides_an_episode(verdict):
    result = replace(
        afwatch.analyze(RR[:50]), verdict=verdict, episodes=(Episode(10, 30, None, 20, 90),)
    )
    assert "1 episode" in "\n".join(summary_lines(result))
