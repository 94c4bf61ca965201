from afwatch_bridge.backoff import Backoff


def test_waits_grow_to_their_limit_are_spread_and_start_again_after_a_success():
    backoff = Backoff(1, 20, growth=4)
    for _ in range(2):
        waits_s = [backoff.next_s() for _ in range(2000)]
        for wait_s, step_s in zip(waits_s, [1, 4, 16] + [20] * 1997, strict=True):
            assert step_s / 2 <= wait_s <= step_s
        assert min(waits_s[3:]) < 11 < 19 < max(waits_s[3:])
        backoff.reset()


def test_a_slow_attempt_counts_as_waiting_but_leaves_the_first_wait():
    backoff = Backoff(1, 20, growth=20)
    backoff.next_s()
    assert all(2.5 <= backoff.next_s(spent_s=15) <= 5 for _ in range(100))
    assert all(0.5 <= backoff.next_s(spent_s=60) <= 1 for _ in range(100))
