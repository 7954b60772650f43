"""Which pairs the latest commits changed, so that another process need not read them all again.

It is a hint that is stored beside the study, and no part of it. Where it does not reach back far
enough, the whole study is read.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from spsa_tuner.storage.database import Stored
from spsa_tuner.storage.format import decode

JOURNAL = "journal"  # the key of its part
FEW_PAIRS = 32  # with fewer waiting, reading them all is as quick, and no journal is written
_MOST_COMMITS, _MOST_IDS = 200, 600


class Journal(NamedTuple):
    revision: int  # of the study, after the last of the commits
    other_parts: list[str]  # the keys of all parts that are not pairs
    commits: list[list[int]]  # for each, the ids of the pairs that it changed; the oldest first

    @classmethod
    def read(cls, stored: Stored) -> Journal:
        """An empty one, if the study has none or has gone on without it."""
        if JOURNAL in stored.parts:
            journal = cls(*decode(stored.parts[JOURNAL]))
            if journal.revision == stored.revision:
                return journal
        return cls(stored.revision, [], [])

    def after_commit(self, revision: int, other_parts: list[str], ids: Collection[int]) -> Journal:
        """`revision` is the study's before the commit."""
        earlier = self.commits if revision == self.revision else []
        commits = [*earlier, list(ids)][-_MOST_COMMITS:]
        count = sum(map(len, commits))
        while count > _MOST_IDS:
            count -= len(commits.pop(0))
        return Journal(revision + 1, other_parts, commits)

    def pairs_changed_since(self, revision: int) -> set[int] | None:
        """None if it does not reach back that far."""
        missed = self.revision - revision
        if not self.other_parts or not 0 <= missed <= len(self.commits):
            return None
        return {id for ids in self.commits[len(self.commits) - missed :] for id in ids}
