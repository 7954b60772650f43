"""A commit, and the next process's look at it, touch only the pairs that changed."""

import pytest

from spsa_tuner import open_storage
from spsa_tuner.storage.database import Database


@pytest.fixture
def traffic(monkeypatch):
    """The number of parts in each read and each write."""
    counts, load, commit = [], Database.load, Database.commit

    def counting_load(*arguments):
        counts.append(len((stored := load(*arguments)).parts))
        return stored

    def counting_commit(database, change):
        counts.append(len(change.parts) + len(change.removed))
        return commit(database, change)

    monkeypatch.setattr(Database, "load", counting_load)
    monkeypatch.setattr(Database, "commit", counting_commit)
    return counts


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_taking_turns_at_a_study_with_many_waiting_pairs(kind, request, tmp_path, traffic):
    storage = request.getfixturevalue("postgres_url") if kind == "postgres" else tmp_path / "s.db"
    with open_storage(storage) as first, open_storage(storage) as second:
        one = first.create("s", [1.0], method="spsa").as_worker("one")
        pairs = one.ask_many(1000)
        two = second.open("s").as_worker("two")
        traffic.clear()
        for pair in pairs[:5]:
            one.tell(1, 2, pair=pair)
            two.tell(3, 4, pair=two.ask())
            two.ask()
        assert max(traffic) < 10
        two.tell_many((pair, 1, 2) for pair in pairs[5:900])  # more than the journal holds
        assert one.waiting() == two.waiting() == first.open("s").waiting()
        assert len(one.waiting()) == 2 * 105
