"""The figures of the `phone` experiment, on a record that would nag."""

from afwatch.evaluation.experiments.phone import count
from afwatch.evaluation.phone import listen, observe
from afwatch.evaluation.records import load_record
from afwatch.evaluation.unseen import network_for


def test_a_busy_night_keeps_the_limit_and_the_figures_notice_a_lost_alarm(data):
    record = load_record(data / "afdb", "04936")
    heard = listen(record, observe(record, network_for(record)))
    figures = count(record, heard)
    assert figures["most_changes_in_24h"] >= 12 and 1 <= figures["most_messages_in_24h"] <= 8
    assert figures["first_message_later_s"] == 0
    assert figures["long_episodes_covered"] == figures["long_episodes"] > 0
    heard.sent.clear()
    figures = count(record, heard)
    assert figures["first_message_later_s"] > 0 and figures["long_episodes_covered"] == 0
