"""Choose the early warning's rule, and measure it on people left out of the choice.

    python -m training.warning FOLDER

The engine runs once over each recording while its calls to the warning are noted. Every candidate
rule then replays those calls through the shipped code.
"""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from random import Random
from typing import NamedTuple

from afwatch.alerts.life_cycle import LifeCycle
from afwatch.engine.events import Observation, Sign
from afwatch.engine.thresholds import Thresholds
from afwatch.engine.trends import Block
from afwatch.engine.warning import RULE, EarlyWarning, Rule
from afwatch.engine.watcher import watcher_with
from afwatch.evaluation.records import Record, RecordError, find_sets, load_set
from afwatch.evaluation.unseen import network_for
from afwatch.evaluation.warning import (
    COLUMNS,
    DAY_S,
    Reference,
    Tally,
    describe,
    score,
    warning_times_s,
)

# The fit sets whose recordings are long enough to learn a baseline from.
WITH_AF = "ltafdb"
WITHOUT_AF = ("nsrdb", "nsr2db", "chf2db")
FOLDS = 3
# Warnings a day, with a margin for people not seen.
BUDGET_WITH_AF, BUDGET_WITHOUT_AF = 1.8, 0.25
CANDIDATES = [Rule(usual, after) for after in (1.8, 1.9, 2.0, 2.1) for usual in (2.2, 2.4, 2.6)]


class Person(NamedTuple):
    database: str
    scored: dict[Rule, Tally]
    # Only ten onsets last the two minutes that count, so those of any length are given too.
    any_length: dict[Rule, Tally]


class _Recorder(EarlyWarning):
    """Notes each block that it gets, and whether a disturbance came before it."""

    def __init__(self) -> None:
        super().__init__()
        self.blocks: list[tuple[bool, Block, float, int, int | None]] = []
        self._disturbed = False

    def disturb(self) -> None:
        self._disturbed = True

    def block(
        self, block: Block, rate_bpm: float, now_us: int, af_us: int | None, rule: Rule = RULE
    ) -> Sign | None:
        self.blocks.append((self._disturbed, block, rate_bpm, now_us, af_us))
        self._disturbed = False
        return None


def warnings_by_rule(record: Record, rules: Sequence[Rule]) -> dict[Rule, list[float]]:
    """The times at which the service would warn under each rule."""
    watcher = watcher_with(network_for(record))
    watcher._heart.warning = recorder = _Recorder()
    events = watcher.feed(record.runs())
    seen = [event for event in events if isinstance(event, Observation)]
    times_s = {}
    for rule in rules:
        warning, signs = EarlyWarning(), {}
        for disturbed, block, rate_bpm, now_us, af_us in recorder.blocks:
            if disturbed:
                warning.disturb()
            if sign := warning.block(block, rate_bpm, now_us, af_us, rule):
                signs[now_us] = sign
        warned = (
            replace(each, signs=[*each.signs, signs[each.at_us]]) if each.at_us in signs else each
            for each in seen
        )
        times_s[rule] = warning_times_s(LifeCycle().follow(warned, Thresholds()))
    return times_s


def study(record: Record) -> Person:
    times_s = warnings_by_rule(record, CANDIDATES)
    scored, any_length = Reference(record), Reference(record, min_af_s=0)
    return Person(
        record.database,
        {rule: scored.tally(times_s[rule]) for rule in CANDIDATES},
        {rule: any_length.tally(times_s[rule]) for rule in CANDIDATES},
    )


def choose(people: Sequence[Person]) -> Rule:
    """The readiest rule within budget. Onsets are too few to choose by how many are warned of."""

    def per_day(rule: Rule, with_af: bool) -> float:
        tallies = [each.scored[rule] for each in people if (each.database == WITH_AF) == with_af]
        return sum(each.warnings for each in tallies) * DAY_S / sum(each.free_s for each in tallies)

    affordable = [
        rule
        for rule in CANDIDATES
        if per_day(rule, True) <= BUDGET_WITH_AF and per_day(rule, False) <= BUDGET_WITHOUT_AF
    ]
    return affordable[0] if affordable else CANDIDATES[-1]


def report(people: Sequence[Person], seed: int) -> None:
    order = list(people)
    Random(seed).shuffle(order)
    order.sort(key=lambda person: (person.database, person.any_length[CANDIDATES[0]].onsets > 0))
    left_out: list[tuple[Person, Rule]] = []
    for fold in range(FOLDS):
        rule = choose([person for index, person in enumerate(order) if index % FOLDS != fold])
        print(f"Without fold {fold + 1}: {rule}")
        left_out += [(person, rule) for person in order[fold::FOLDS]]

    with_af = [(person, rule) for person, rule in left_out if person.database == WITH_AF]
    rows = {
        WITH_AF: [person.scored[rule] for person, rule in with_af],
        f"{WITH_AF}, AF of any length": [person.any_length[rule] for person, rule in with_af],
        ", ".join(WITHOUT_AF): [
            person.scored[rule] for person, rule in left_out if person.database != WITH_AF
        ],
    }
    print(" | ".join(["People left out", *COLUMNS]))
    for name, tallies in rows.items():
        print(" | ".join([name, *describe(score(tallies))]))
    print(f"Chosen on everybody: {choose(people)}\nShipped, in engine/warning.py: {RULE}")


def main() -> None:
    names = (WITH_AF, *WITHOUT_AF)
    parser = argparse.ArgumentParser("python -m training.warning", description=__doc__)
    parser.add_argument("folder", type=Path, help=f"holds the folders {', '.join(names)}")
    parser.add_argument("--seed", type=int, default=1, help="deals the people into folds")
    arguments = parser.parse_args()
    people = []
    try:
        sets = find_sets(arguments.folder)
        if missing := [name for name in names if name not in sets]:
            raise RecordError(
                f"{arguments.folder} lacks {', '.join(missing)}; it has {', '.join(sets)}"
            )
        for name in names:
            print(f"Running {name}", file=sys.stderr)
            people += [study(record) for record in load_set(sets[name])]
    except RecordError as error:
        sys.exit(f"training: {error}")
    report(people, arguments.seed)


if __name__ == "__main__":
    main()
