"""Finds which of a sender's intervals are stored already, because another receiver heard them too.

A strap's packets have no numbers, and two receivers' clocks can be a minute apart. So the heard
intervals are aligned with the stored ones, as two texts are. A block is a series in which they
agree, and is worth what that says in bits. Against it stands all that the same heart would leave
unexplained: times that differ, lost packets, and ends at which both go on and disagree. The chain
of blocks that is worth most is the answer, if it is worth more than none.

In doubt an interval is not matched: one that is stored twice is better than one that is lost.
"""

from collections.abc import Iterator, Sequence
from math import log2
from typing import NamedTuple

from afwatch.engine.runs import SECOND_US, span_us
from afwatch.pipeline.stretch import SAME_TIME_US, StoredStretch, are_equal

# The service corrects a clock that is a minute out, and a strap delivers some seconds late.
REACH_US = 70 * SECOND_US
# Two receivers can each lag, and each catch up, between one match and the next.
_APART_US = 15 * SECOND_US
# One beat of a sender that may have another sensor is in any few seconds of any heart.
_SINGLE_US = SECOND_US
# What each thing costs, in bits. A receiver that hears the same strap can be expected to agree.
_OTHER_TIME, _LAGGING = 14.0, 1.0
_DISAGREEMENT, _TWINS_DISAGREEMENT = 20.0, 14.0
_LOSS, _LOST_BEAT, _MOST_LOST = 3.0, 1.5, 16
_GOING_BACK = 8.0
# A block that has to be somewhere costs less than nothing, and a little more for each second away.
_INEVITABLE, _PER_SECOND = -2.0, 0.02
# These only save work. Nothing else is sought within a block that is worth the first. A chain is
# given up when it is the second behind, and so many are followed at once.
_SURE, _HOPELESS, _CHAINS = 50.0, 24.0, 12
_FEW = 3


class Heard(NamedTuple):
    """An interval, by its sender's account."""

    rr_us: int
    time_us: int
    follows: bool  # No gap lies between it and the one before.
    is_timed: bool  # Otherwise `time_us` is worked out from its arrival.


class Known(NamedTuple):
    """What is known of a sender, beyond the intervals at hand."""

    last_us: int | None  # The stored time of the last of its intervals that matched.
    # From its times to those of the stretch: by its clock, and as its last match showed.
    skew_us: int
    shift_us: int
    has_lagged: bool  # Its times were out in some recent match, as after a lost packet.
    is_twin: bool  # It hears the same strap, so less is asked of it.
    # Few intervals are weak evidence, which counts only where no more is to be had: before this
    # time, or from a sender that sends nothing further until it is answered.
    settled_us: int
    is_stalled: bool


class _Block(NamedTuple):
    at: int  # Among the heard intervals,
    index_: int  # and among the stored ones.
    length: int


class _Chain(NamedTuple):
    """Known by its last block."""

    bits: float
    closed_bits: float  # What it is worth if no block carries on from it.
    block: _Block
    shift_us: int
    last_us: int | None  # The stored time of its last beat.
    before: "_Chain | None"


def match(heard: Sequence[Heard], stored: StoredStretch, known: Known) -> list[int | None]:
    """For each heard interval, its index among the stored ones, or None."""
    found: list[int | None] = [None] * len(heard)
    chain, taken = _Alignment(heard, stored, known).best(), set[int]()
    while chain.before is not None:
        at, first, length = chain.block
        for index in set(range(first, first + length)) - taken:
            found[at + index - first] = index
            taken.add(index)
        chain = chain.before
    return found


class _Alignment:
    def __init__(self, heard: Sequence[Heard], stored: StoredStretch, known: Known) -> None:
        self._heard, self._stored, self._known = heard, stored, known
        starts = [at for at, each in enumerate(heard) if not (at and each.follows)]
        stops = [*starts[1:], len(heard)]
        self._runs = [run for run in map(range, starts, stops) for _ in run]

    def best(self) -> _Chain:
        known, at, afresh = self._known, 0, True
        last = self._stored.index_at(known.last_us) if self._heard[0].follows else None
        # The match before these, as a block of no length.
        origin = _Block(0, -1 if last is None else last + 1, 0)
        closed = 0 if last is None else -self._end_cost(origin)
        chains = [_Chain(0, closed, origin, known.shift_us, known.last_us, None)]
        while at < len(self._heard):
            sure = 0
            for block in self._blocks(at, chains, afresh=afresh):
                if (chain := self._extend(chains, block)) is not None:
                    chains.append(chain)
                    if chain.before is not None and chain.bits - chain.before.bits > _SURE:
                        sure = max(sure, block.length - _FEW)
            at, afresh = at + max(sure, 1), sure > 1
            if len(chains) > _CHAINS:
                chains = _thinned(chains, at)
        return max(chains, key=lambda chain: chain.closed_bits)

    def _blocks(self, at: int, chains: list[_Chain], *, afresh: bool) -> Iterator[_Block]:
        """Those that begin here. `afresh`: also those that began at intervals that were skipped."""
        heard, beats, run = self._heard, self._stored.beats, self._runs[at]
        time_us = heard[at].time_us + self._known.shift_us
        recent = [c for c in chains if c.block.index_ >= 0 and at - _stop(c.block) < _MOST_LOST]
        for index in self._stored.like(heard[at].rr_us, time_us - REACH_US, time_us + REACH_US):
            theirs = self._stored.runs[index]
            is_first = at == run.start or index == theirs.start
            if not (is_first or afresh) and are_equal(heard[at - 1].rr_us, beats[index - 1].rr_us):
                continue
            length, most = 1, min(run.stop - at, theirs.stop - index)
            while length < most and are_equal(
                heard[at + length].rr_us, beats[index + length].rr_us
            ):
                length += 1
            if (
                is_first
                or length >= _FEW
                or any(
                    -length < index - c.block.index_ - c.block.length < _MOST_LOST for c in recent
                )
            ):
                yield _Block(at, index, length)

    def _extend(self, chains: list[_Chain], whole: _Block) -> _Chain | None:
        stored, best = self._stored, None
        bits = [stored.bits(whole.index_ + n) for n in range(whole.length)]
        for chain in chains:
            before = chain.block
            stop = before.index_ + before.length
            is_same_run = before.index_ >= 0 and stored.runs[stop - 1] == stored.runs[whole.index_]
            goes_back = is_same_run and stop > whole.index_
            # Chance can carry a block on into the next. Only an earlier step's match can be undone.
            undoes = goes_back and chain.before is None
            cut = max(
                _stop(before) - whole.at, (stop - whole.index_) * (goes_back and not undoes), 0
            )
            if cut >= whole.length:
                continue
            block = _Block(whole.at + cut, whole.index_ + cut, whole.length - cut)
            worth = chain.closed_bits - self._start_cost(block, chain) - _GOING_BACK * undoes
            if is_same_run and not undoes and (cost := self._loss_cost(block, chain)) is not None:
                worth = max(worth, chain.bits - cost)
            worth += sum(bits[cut:])
            if best is None or worth > best[0]:
                best = worth, block, chain
        if best is None or best[0] < best[2].closed_bits - _HOPELESS:
            return None
        worth, block, chain = best
        last = block.index_ + block.length - 1
        shift_us, last_us = self._shift_us(_stop(block) - 1, last), stored.beats[last].time_us
        return _Chain(worth, worth - self._end_cost(block), block, shift_us, last_us, chain)

    def _loss_cost(self, block: _Block, chain: _Chain) -> float | None:
        """Of carrying on in the same two runs, where either may have lost packets unawares."""
        before, known = chain.block, self._known
        if self._runs[max(_stop(before) - 1, 0)] != self._runs[block.at]:
            return None
        if abs(self._shift_us(block.at, block.index_) - chain.shift_us) > _APART_US:
            return None
        if not (lost := block.at - _stop(before) + block.index_ - before.index_ - before.length):
            return 0
        if self._is_too_early(block):
            return None
        return _LOSS * (1 if known.is_twin else 2) + _LOST_BEAT * lost

    def _start_cost(self, block: _Block, chain: _Chain) -> float:
        at, index, _ = block
        before = min(at - self._runs[at].start, index - self._stored.runs[index].start)
        return self._disagreement_cost(before) + self._time_cost(block, chain, is_whole=not before)

    def _time_cost(self, block: _Block, chain: _Chain, *, is_whole: bool) -> float:
        known, shift_us = self._known, self._shift_us(block.at, block.index_)
        away_us = min(abs(shift_us - chain.shift_us), abs(shift_us - known.skew_us))
        least = _PER_SECOND * away_us / SECOND_US
        if self._heard[block.at].is_timed or known.is_twin:
            is_whole = is_whole and not self._end_cost(block)
            within_us = _APART_US if known.is_twin or block.length > 1 else _SINGLE_US
            is_near = away_us <= within_us and not self._is_too_early(block)
            is_held = is_near and away_us < self._overlap_us(block, chain) / 2
            if is_whole and (is_held or self._is_all_there_is(block, chain)):
                return _INEVITABLE + least
            if away_us <= SAME_TIME_US:
                return least
            if known.is_twin and (is_held or (is_near and self._lags(block, chain))):
                return _LAGGING + least
        return _OTHER_TIME + log2(1 + away_us / SECOND_US)

    def _overlap_us(self, block: _Block, chain: _Chain) -> int:
        """How far its two runs would have to be moved for neither to hold the other's beats."""
        ours, theirs = self._runs[block.at], self._stored.runs[block.index_]
        first, last = self._heard[ours.start], self._heard[ours[-1]]
        from_us = first.time_us - span_us([first.rr_us])
        return min(
            last.time_us + chain.shift_us - self._stored.start_us(theirs.start),
            self._stored.times_us[theirs[-1]] - from_us - chain.shift_us,
        )

    def _is_all_there_is(self, block: _Block, chain: _Chain) -> bool:
        """A stranger that waits for its answer is given the benefit of any clock."""
        known, time_us = self._known, self._heard[0].time_us + chain.shift_us
        is_all = known.is_stalled and not known.is_twin and block.length == len(self._heard)
        return is_all and self._stored.covers(time_us)

    def _lags(self, block: _Block, chain: _Chain) -> bool:
        """Whether the matches just before it showed that the times cannot be relied on."""
        known, since_us = (
            self._known,
            self._stored.beats[block.index_].time_us - (chain.last_us or 0),
        )
        has_lagged = known.has_lagged or abs(chain.shift_us - known.skew_us) > SAME_TIME_US
        return has_lagged and 0 < since_us <= _APART_US

    def _is_too_early(self, block: _Block) -> bool:
        """Whether it is a single beat, and the next may yet tell more."""
        is_settled = self._heard[block.at].time_us < self._known.settled_us
        is_alone = block.length == 1 and _stop(block) == len(self._heard)
        return is_alone and not (is_settled or self._known.is_stalled)

    def _end_cost(self, block: _Block) -> float:
        stop, stored_stop = _stop(block), block.index_ + block.length
        ours, theirs = self._runs[max(stop - 1, 0)], self._stored.runs[stored_stop - 1]
        return self._disagreement_cost(min(ours.stop - stop, theirs.stop - stored_stop))

    def _disagreement_cost(self, beats: int) -> float:
        """Where both go on for so many beats beyond a block."""
        if not beats:
            return 0
        if not self._known.is_twin:
            return _DISAGREEMENT
        return min(_LOSS + _LOST_BEAT * beats, _TWINS_DISAGREEMENT)

    def _shift_us(self, at: int, index: int) -> int:
        return self._stored.times_us[index] - self._heard[at].time_us


def _stop(block: _Block) -> int:
    return block.at + block.length


def _thinned(chains: list[_Chain], at: int) -> list[_Chain]:
    """The best of those that a loss could carry on, and of those that have come to their end."""
    ended = max((c for c in chains if _stop(c.block) <= at), key=lambda chain: chain.closed_bits)
    recent = [c for c in chains if c is not ended and at - _stop(c.block) < _MOST_LOST]
    return [ended, *sorted(recent, key=lambda chain: -chain.bits)[: _CHAINS - 1]]
