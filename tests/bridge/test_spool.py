import contextlib
import random
import resource
import sqlite3
import subprocess
import sys
from datetime import UTC, datetime

import pytest

from afwatch_bridge import spool as spool_module
from afwatch_bridge.locks import InUseError
from afwatch_bridge.spool import Spool, spool_path
from afwatch_bridge.spool_file import SpoolError
from tests.support.bridging import SetClock

PAGE = 4096
TODAY = 1_800_000_000


@pytest.fixture
def path(tmp_path):
    return spool_path(tmp_path / "data", "anna")


def fill(spool, numbers, width=1):
    for number in numbers:
        spool.append([number] * width, spool.clock.now())


def waiting(spool):
    return spool.read(0, 10**6)


def numbers(spool):
    return [entry.rr_ms[0] for entry in waiting(spool)]


def times(spool):
    return [spool.time_s(entry) for entry in waiting(spool)]


@contextlib.contextmanager
def no_room():
    """Every write to a file fails, as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_messages_and_numbering_survive_a_restart(path):
    with Spool(path) as spool:
        fill(spool, [812.5, 799.8046875, 0])
        spool.release(waiting(spool)[0].id)
        stream = spool.stream
    with Spool(path) as spool:
        assert numbers(spool) == [799.8046875, 0]
        spool.release(spool.last_id)
    with Spool(path) as spool:
        fill(spool, [7])
        assert [(entry.stream, entry.seq) for entry in waiting(spool)] == [(stream, 3)]


def test_nothing_spooled_is_lost_or_numbered_twice_when_killed(path):
    writer = (
        "import pathlib, sys\n"
        "from afwatch_bridge.spool import Spool\n"
        "spool = Spool(pathlib.Path(sys.argv[1]))\n"
        "while True:\n"
        "    spool.append([spool.next_seq], spool.clock.now())\n"
        "    print(spool.next_seq, flush=True)\n"
    )
    rng = random.Random(1)
    for _ in range(4):
        with subprocess.Popen(
            [sys.executable, "-c", writer, path], stdout=subprocess.PIPE
        ) as child:
            said = [child.stdout.readline() for _ in range(rng.randint(1, 120))]
            child.kill()
            said += child.stdout.readlines()
        with Spool(path) as spool:
            assert spool.next_seq >= int(said[-1])
            assert [e.seq for e in waiting(spool)] == numbers(spool) == [*range(spool.next_seq)]


def test_a_second_bridge_is_refused_until_the_first_lets_go(path):
    with Spool(path), pytest.raises(InUseError, match="another bridge is using the spool"):
        Spool(path)
    Spool(path).close()


def test_files_are_for_their_owner_alone(path):
    with Spool(path) as spool:
        fill(spool, [1])
        made = [path.parents[1], path.parent, *path.parent.iterdir()]
        assert len(made) == 5
        assert [file.stat().st_mode & 0o077 for file in made] == [0] * 5


def test_subjects_that_differ_in_case_get_their_own_files(tmp_path):
    assert len({spool_path(tmp_path, name).name.lower() for name in ("anna", "Anna")}) == 2


def test_a_newer_format_is_refused_and_left_alone(path):
    Spool(path).close()
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 2")
    before = path.read_bytes()
    with pytest.raises(SpoolError, match="format 2") as caught:
        Spool(path)
    assert caught.value.reason == "spool_too_new"
    assert path.read_bytes() == before


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SpoolError, match=r"cannot open the spool .*file"):
        Spool(spool_path(tmp_path / "file", "anna"))


def test_at_its_limit_it_drops_the_oldest_and_says_so(path, caplog):
    with Spool(path, max_messages=3) as spool:
        fill(spool, range(5))
        assert (numbers(spool), len(spool), spool.dropped) == ([2, 3, 4], 3, 2)
    assert "dropping the oldest" in caplog.text


def test_the_file_stops_growing_while_messages_are_acknowledged(path):
    with Spool(path) as spool:
        for number in range(100):
            fill(spool, [number], width=100)
            spool.release(spool.last_id)
    assert path.stat().st_size <= 5 * PAGE


DAMAGE = {
    "a page in the middle": (lambda raw: raw[: 9 * PAGE] + b"\xff" * PAGE + raw[10 * PAGE :], 180),
    "cut short": (lambda raw: raw[: 12 * PAGE], 80),
    "one value": (lambda raw: raw.replace(b"[77.0,", b"[7x.0,"), 199),
    "not a database": (lambda raw: random.Random(1).randbytes(len(raw)), 0),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_spool_is_set_aside_and_what_can_be_read_is_kept(path, kind):
    damage, at_least = DAMAGE[kind]
    with Spool(path) as spool:
        fill(spool, range(200), width=50)
        before, dated = waiting(spool), dict(zip(numbers(spool), times(spool), strict=True))
    broken = damage(path.read_bytes())
    path.write_bytes(broken)
    with Spool(path) as spool:
        rescued = waiting(spool)
        assert at_least <= len(rescued) < 200
        assert all(entry == before[entry.seq] for entry in rescued)
        assert times(spool) == pytest.approx([dated[n] for n in numbers(spool)], abs=0.5)
        fill(spool, [1000])
        new = waiting(spool)[-1]
        assert (new.stream, new.seq) not in {(entry.stream, entry.seq) for entry in before}
    (aside,) = path.parent.glob("*.damaged-*")
    assert aside.read_bytes() == broken


@pytest.mark.parametrize("at", [18, 61], ids=["write version", "format number"])
def test_a_damaged_header_loses_nothing(path, at):
    with Spool(path) as spool:
        fill(spool, [1])
    raw = path.read_bytes()
    path.write_bytes(raw[:at] + b"\x8c" + raw[at + 1 :])
    with Spool(path) as spool:
        fill(spool, [2])
    with Spool(path) as spool:
        assert numbers(spool) == [1, 2]


@pytest.mark.parametrize("seed", range(6))
def test_random_damage_never_stops_the_spool(path, seed):
    with Spool(path) as spool:
        fill(spool, range(30), width=100)
    rng, raw = random.Random(seed), bytearray(path.read_bytes())
    for _ in range(8):
        # Where SQLite keeps its structure: the head of a page, and the cells at its end.
        at = rng.randrange(len(raw) // PAGE) * PAGE + rng.randrange(-300, 30)
        raw[at] = rng.randrange(256)
    path.write_bytes(raw)
    with Spool(path) as spool:
        fill(spool, [1000])
        assert (numbers(spool)[-1], spool.problem) == (1000, None)


def test_a_rescue_that_was_killed_before_its_last_step_is_finished(path):
    with Spool(path) as spool:
        fill(spool, [1, 2])
    path.rename(f"{path}.rescued")
    with Spool(path) as spool:
        assert numbers(spool) == [1, 2]


def test_on_a_full_disk_it_works_from_memory_and_then_catches_up(path):
    with Spool(path) as spool:
        fill(spool, [1, 2])
        with no_room():
            fill(spool, [3, 4])
            spool.release(waiting(spool)[0].id)
            held, problem = numbers(spool), spool.problem
        assert held == [2, 3, 4]
        assert "cannot write to its disk" in problem
        fill(spool, [5])
        assert spool.problem is None
        before = waiting(spool)
    with Spool(path) as spool:
        assert waiting(spool) == before
        assert numbers(spool) == [2, 3, 4, 5]


def test_numbers_used_on_a_full_disk_are_not_used_again_after_a_crash(path):
    with Spool(path) as spool:
        fill(spool, [1])
    with no_room(), Spool(path) as spool:
        fill(spool, [2, 3])
        used = {(entry.stream, entry.seq) for entry in waiting(spool)}
    with Spool(path) as spool:
        assert len(used) == 3
        assert (spool.stream, spool.next_seq) not in used


def test_memory_is_bounded_on_a_full_disk(path, monkeypatch):
    monkeypatch.setattr(spool_module, "MAX_UNWRITTEN", 2)
    with Spool(path) as spool:
        fill(spool, [0])
        with no_room():
            fill(spool, range(1, 6))
        assert (numbers(spool), spool.dropped) == ([0, 4, 5], 3)


@pytest.mark.parametrize("wrong_s", [1000, TODAY + 86_400])
def test_setting_the_clock_corrects_what_was_spooled_in_this_boot(path, wrong_s):
    clock = SetClock(wall=wrong_s)
    with Spool(path, clock=clock) as spool:
        fill(spool, [1])
    clock.pass_s(60)
    with Spool(path, clock=clock) as spool:
        clock.wall = TODAY
        fill(spool, [2])
        assert times(spool) == [TODAY - 60, TODAY]
    with Spool(path, clock=SetClock(wall=TODAY + 5000, boot="second")) as spool:
        assert times(spool) == [TODAY - 60, TODAY]


def test_sleep_moves_no_date(path):
    clock = SetClock(wall=TODAY)
    with Spool(path, clock=clock) as spool:
        fill(spool, [1])
        clock.pass_s(8 * 3600)
        assert times(spool) == [TODAY]


@pytest.mark.parametrize(("first_s", "second_s"), [(1000, TODAY), (TODAY, 1000)])
def test_beats_of_a_boot_that_cannot_be_dated_go_just_before_the_next(path, first_s, second_s):
    clock = SetClock(wall=first_s)
    with Spool(path, clock=clock) as spool:
        fill(spool, [1])
        clock.pass_s(10)
        fill(spool, [2])
    with Spool(path, clock=SetClock(wall=second_s, boot="second", steady=30)) as spool:
        fill(spool, [3])
        assert times(spool) == [second_s - 40, second_s - 30, second_s]


def test_the_real_clock_gives_back_the_date_it_was_given():
    time = datetime(2026, 3, 4, 5, 6, 7, 250_000, UTC)
    with Spool(None) as spool:
        spool.append([800], time)
        assert times(spool) == [pytest.approx(time.timestamp(), abs=1e-5)]
