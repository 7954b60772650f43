"""Random sequences of calls on a study, beside a model that is simple enough to be right."""

import itertools
from collections import Counter

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from spsa_tuner import ConflictError
from spsa_tuner.storage.memory import MemoryStore
from spsa_tuner.storage.snapshot import parse_snapshot
from spsa_tuner.study import asking, telling
from spsa_tuner.study.answers import Answer
from spsa_tuner.study.settings import read_settings
from spsa_tuner.study.waiting import Lease

BUDGET, LEASE, TRIES = 13, 10, 3
workers = st.sampled_from("ab")


class StudyAndModel(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        keywords = {"bounds": (0, 1), "budget": BUDGET, "seed": 0}
        self.store = MemoryStore.create("study", read_settings([0.5, 1.0], keywords))
        self.now, self.points, self.requests = 0, {}, itertools.count()
        self.waiting = {}  # id: (worker, until), or None when free
        self.holders, self.expiries = {}, Counter()
        self.ended = {}  # id: (values or None for a failure, who ended it)

    @property
    def study(self):
        return self.store.read(lambda study: study)

    @property
    def told(self):
        return {id: values for id, (values, _) in self.ended.items() if values}

    def is_rival(self, id, worker):
        return self.holders[id].count(worker) > (self.ended[id][1] == worker)

    @precondition(lambda self: len(self.ended) - len(self.told) < 12)
    @rule(worker=workers, count=st.integers(1, 3))
    def ask(self, worker, count):
        for id, lease in list(self.waiting.items()):
            if lease and lease[1] <= self.now:
                self.waiting[id] = None
                self.expiries[id] += 1
                if self.expiries[id] == TRIES:
                    del self.waiting[id]
                    self.ended[id] = (None, None)
        room = BUDGET // 2 - len(self.told) - len(self.waiting)
        free = sorted(id for id, lease in self.waiting.items() if lease is None)
        expected = [*free, *range(len(self.points), len(self.points) + room)][:count]

        lease = Lease(worker, f"request {next(self.requests)}", self.now, self.now + LEASE)
        pairs = asking.ask_pairs(self.study, count, lease)
        assert [pair.id for pair in pairs] == expected
        assert [
            pair.id for pair in asking.ask_pairs(self.study, count, lease)
        ] == expected  # a lost reply
        for pair in pairs:
            points = [*pair.x_plus, *pair.x_minus]
            assert self.points.setdefault(pair.id, points) == points
            assert 0 <= min(points) <= max(points) <= 1
            self.waiting[pair.id] = (worker, self.now + LEASE)
            if worker not in self.holders.setdefault(pair.id, []) or self.expiries[pair.id]:
                self.holders[pair.id].append(worker)

    @precondition(lambda self: self.points)
    @rule(data=st.data(), worker=workers, y=st.sampled_from([1.0, 2.0]))
    def tell(self, data, worker, y):
        id, values = data.draw(st.sampled_from(sorted(self.points))), (y, 0.5)

        def tell():
            return telling.tell(self.study, [Answer(id, values=values)], worker, self.now)

        if id in self.waiting:
            assert tell() == ["counted"]
            del self.waiting[id]
            self.ended[id] = (values, worker)
        elif self.ended[id][0] == values:
            assert tell() == ["repeated"]
        elif self.is_rival(id, worker):
            assert tell() == ["late"]
        else:
            with pytest.raises(ConflictError):
                tell()

    @precondition(lambda self: self.waiting)
    @rule(data=st.data(), worker=workers)
    def fail(self, data, worker):
        id = data.draw(st.sampled_from(sorted(self.waiting)))
        telling.fail(self.study, id, "crashed", worker, None, self.now)
        del self.waiting[id]
        self.ended[id] = (None, worker)

    @rule(worker=workers)
    def renew(self, worker):
        held = [id for id, lease in sorted(self.waiting.items()) if lease and lease[0] == worker]
        assert asking.renew(self.study, sorted(self.points), worker, self.now + LEASE) == held
        self.waiting |= dict.fromkeys(held, (worker, self.now + LEASE))

    @rule(seconds=st.sampled_from([4, LEASE]))
    def let_time_pass(self, seconds):
        self.now += seconds

    @rule()
    def save_and_load(self):
        x = self.study.x.tolist()
        self.store = MemoryStore.restore(parse_snapshot(self.store.snapshot().to_bytes()))
        self.waiting = dict.fromkeys(self.waiting)
        assert self.study.x.tolist() == x

    @invariant()
    def the_books_agree(self):
        study, records = self.study, self.store.records(0, 10**6)
        assert study.measurements == 2 * len(self.told) <= BUDGET
        assert set(study.waiting.by_id) == set(self.waiting)
        assert study.done == (len(self.told) == BUDGET // 2)
        assert len(records) == len(self.ended)
        assert {
            r.answer.pair: r.answer.values for r in records if not r.answer.failure
        } == self.told


TestStudy = StudyAndModel.TestCase
TestStudy.settings = settings(max_examples=100, stateful_step_count=50)
