"""Random calls on a stored study, beside a model that is simple enough to be right.

Two stores share one SQLite file, as two processes would. Either may crash just before or after
any commit, and is then opened anew and given the same call again. A third study, in memory, gets
each call once and never crashes.
"""

import itertools
import tempfile
from collections import Counter, defaultdict
from contextlib import ExitStack, suppress
from unittest.mock import patch

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule
from numpy import array

from spsa_tuner import ConflictError
from spsa_tuner.storage import database_store
from spsa_tuner.storage.database_store import DatabaseStore, add_study
from spsa_tuner.storage.memory import MemoryStore
from spsa_tuner.storage.sqlite import SQLite
from spsa_tuner.study import adding, asking, editing, telling
from spsa_tuner.study.answers import Answer
from spsa_tuner.study.leases import Lease
from spsa_tuner.study.observation import Observation
from spsa_tuner.study.settings import read_settings
from spsa_tuner.tuner.local import LocalBackend

BUDGET, LEASE, TRIES, FAILED = 13, 10, 3, "failed"
workers, losses = st.sampled_from("ab"), st.sampled_from([1.0, 2.0])
routes = st.tuples(st.sampled_from([0, 1]), st.sampled_from([None, None, "before", "after"]))


class Crash(BaseException):
    pass


class StudyAndModel(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.stack = ExitStack()
        self.stack.enter_context(patch.object(database_store, "FEW_PAIRS", 2))
        folder = self.stack.enter_context(tempfile.TemporaryDirectory())
        self.database = SQLite(f"{folder}/runs.db", True)
        self.stack.callback(self.database.close)
        keywords = {"bounds": (0, 1), "budget": BUDGET, "seed": 0, "method": "spsa"}
        self.steady = MemoryStore.create("study", read_settings([0.5, 1.0], keywords))
        add_study(self.database, "study", self.steady)
        self.stores = [self.open(), self.open()]

        # The model. A point is (pair, side).
        self.now, self.upper, self.requests = 0, 1.0, defaultdict(itertools.count)
        self.x, self.handed_to, self.tries = {}, defaultdict(set), Counter()
        self.waiting = {}  # point: (worker, until), or None when free
        self.ended = {}  # point: (its loss or FAILED, who ended it)
        self.rows = []  # [pair, the loss as mended or None, whether it is discarded]
        self.added = set()

    def teardown(self):
        with self.stack:
            assert self.open().snapshot() == self.steady.snapshot()

    def open(self):
        return DatabaseStore(self.database, self.database.find("study"), "study")

    def call(self, route, action):
        """The steady study's result. Without a crash, a store must give the same."""
        which, crash = route

        def outcome(store):
            try:
                return store.change(action)
            except ConflictError:
                return "conflict"

        def crashing(change, commit=self.database.commit):
            if crash == "after":
                commit(change)
            raise Crash

        if crash:
            with patch.object(self.database, "commit", crashing), suppress(Crash):
                outcome(self.stores[which])
            self.stores[which] = self.open()
        stored, steady = outcome(self.stores[which]), outcome(self.steady)
        assert stored == steady or (crash == "after" and stored in (["repeated"], 0))
        return steady

    @property
    def measurements(self):
        return sum(y != FAILED for y, _ in self.ended.values())

    @property
    def has_room(self):
        return self.measurements + len(self.waiting) + 2 <= BUDGET

    def end(self, point, y, worker):
        del self.waiting[point]
        self.ended[point] = y, worker
        self.rows.append([point[0], None if y == FAILED else y, False])

    def give_up(self, id, worker):
        for point in sorted(point for point in self.waiting if point[0] == id):
            self.end(point, FAILED, worker)

    @precondition(lambda self: len(self.ended) - self.measurements < 20)
    @rule(route=routes, worker=workers, count=st.integers(1, 3), whole=st.booleans())
    def ask(self, route, worker, count, whole):
        over = [point for point, on in self.waiting.items() if on and on[1] <= self.now]
        over.sort(key=lambda point: (self.waiting[point][1], point))
        self.waiting |= dict.fromkeys(over)
        for id in dict.fromkeys(id for id, _ in over):
            self.tries[id] += 1
            if self.tries[id] == TRIES:
                self.give_up(id, None)
        expected = []
        while len(expected) < count * (1 + whole):
            free = sorted(point for point, on in self.waiting.items() if on is None)
            free = [(id, side) for id, side in free if not whole or (id, 1 - side) in free]
            if not free:
                if not self.has_room:
                    break
                id = (len(self.waiting) + len(self.ended)) // 2
                self.waiting |= dict.fromkeys(free := [(id, 0), (id, 1)])
            for point in free[: 1 + whole]:
                self.waiting[point] = worker, self.now + LEASE
                self.handed_to[point].add(worker)
                expected.append(point)

        lease = Lease(worker, str(next(self.requests[worker])), self.now, self.now + LEASE)

        def ask(study):
            if not whole:
                found = asking.ask_points(study, count, lease)
                return {divmod(point.id, 2): point.x.tolist() for point in found}
            found = asking.ask_pairs(study, count, lease)
            return {(p.id, side): x.tolist() for p in found for side, x in enumerate(p)}

        handed = self.call(route, ask)
        assert list(handed) == expected
        for point, x in handed.items():
            assert self.x.setdefault(point, x) == x
            assert 0 <= min(x) <= max(x) <= self.upper

    @precondition(lambda self: self.x)
    @rule(route=routes, data=st.data(), worker=workers, y=losses | st.just(FAILED))
    def tell(self, route, data, worker, y):
        id, side = data.draw(st.sampled_from(sorted(self.x)))
        if y == FAILED:
            answer = Answer(id, side, failure="tripped")
        else:
            answer = data.draw(st.sampled_from([Answer(id, side, (y,)), Answer(id, None, (y, y))]))
        points = [(id, each) for each in answer.sides]
        outcome = self.call(route, lambda study: telling.tell(study, [answer], worker, self.now))
        ended = [point for point in points if point in self.ended]
        if not ended:
            assert outcome == ["counted"]
            for point in points:
                self.end(point, y, worker)
        elif ended == points and all(self.ended[point][0] == y for point in points):
            assert outcome == ["repeated"]
        elif any(worker in self.handed_to[p] and worker != self.ended[p][1] for p in ended):
            assert outcome == ["late"]
        else:
            assert outcome in ("conflict", ["late"])

    @precondition(lambda self: self.waiting)
    @rule(route=routes, data=st.data(), worker=workers)
    def fail(self, route, data, worker):
        id, _ = data.draw(st.sampled_from(sorted(self.waiting)))
        self.call(route, lambda study: telling.fail(study, id, "crashed", worker, None, self.now))
        self.give_up(id, worker)

    @rule(route=routes, worker=workers, keeps=st.booleans())
    def renew_or_release(self, route, worker, keeps):
        held = [point for point, on in self.waiting.items() if on and on[0] == worker]
        ids, until = sorted({id for id, _ in self.x}), self.now + LEASE
        self.waiting |= dict.fromkeys(held, (worker, until) if keeps else None)
        if keeps:
            renewed = self.call(route, lambda study: asking.renew(study, ids, worker, until))
            assert renewed == sorted({id for id, _ in held})
        else:
            self.call(route, lambda study: asking.release(study, worker, False, self.now))

    @rule(route=routes, y=losses)
    def add(self, route, y):
        rows = [Observation(array([7.0, 7.0]), y)]
        new = self.call(route, lambda study: adding.add(study, rows, "a", 0, self.now))
        assert new == (y not in self.added)
        self.rows += [[None, y, False]] * new
        self.added.add(y)

    @precondition(lambda self: self.rows)
    @rule(route=routes, data=st.data(), y=st.sampled_from([None, 3.0, 4.0]))
    def correct_or_discard(self, route, data, y):
        row = self.rows[position := data.draw(st.integers(0, len(self.rows) - 1))]
        if y is None or row[1] is None or row[2]:
            self.call(route, lambda study: editing.discard(study, position, "wrong"))
            row[2] = True
        else:
            self.call(route, lambda study: editing.correct(study, position, y, None))
            row[1] = y

    @rule(route=routes)
    def widen_the_bounds(self, route):
        self.upper += 1
        changes = {"x1": {"upper": self.upper}}
        self.call(route, lambda study: editing.change(study, changes, self.now))

    @rule(seconds=st.sampled_from([4, LEASE]))
    def let_time_pass(self, seconds):
        self.now += seconds

    @rule(which=st.sampled_from([0, 1]))
    def compare_a_store_with_the_study_that_never_crashed(self, which):
        assert self.stores[which].snapshot() == self.steady.snapshot()

    @invariant()
    def the_books_agree(self):
        study = LocalBackend(self.steady)
        progress, history = study.progress(), study.history(0, None, 1)
        assert progress.measurements == self.measurements <= BUDGET
        assert progress.failed == len({id for (id, _), (y, _) in self.ended.items() if y == FAILED})
        assert progress.done == (not self.waiting and not self.has_room)
        holds = {divmod(h.point, 2): h.worker and (h.worker, h.until) for h in study.waiting()}
        assert holds == self.waiting
        assert [[row.pair, row.y, bool(row.discarded)] for row in history] == self.rows


TestStudy = StudyAndModel.TestCase
TestStudy.settings = settings(max_examples=15, stateful_step_count=40)
