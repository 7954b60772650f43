"""The method that takes over after an edit: one that learns the history anew, or a copy."""

from collections.abc import Iterator
from copy import deepcopy
from itertools import chain
from typing import NamedTuple

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.limits import MAX_ADDED_ROWS, MAX_RELEARNT_ROWS
from spsa_tuner.methods.method import Method, Observations, Probe
from spsa_tuner.space.space import Space
from spsa_tuner.study.building import guide_by_prior, new_method
from spsa_tuner.study.history import ADDED, Record, completed, latest_first
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.study import Study
from spsa_tuner.study.translation import are_usable, usable_observations


class Successor(NamedTuple):
    """It is built beside the study, so that a refusal on the way changes nothing."""

    method: Method
    probes: dict[int, Probe | None]  # of waiting pairs, in its coordinates; None if there are none

    def install(self, study: Study) -> None:
        study.method = self.method
        for id, probe in self.probes.items():
            pair = study.waiting.by_id[id]
            study.waiting.update(pair, probe=probe or pair.probe, is_usable=probe is not None)
        study.review_goal()


def relearnt(
    study: Study, settings: Settings, space: Space, start: Vector, edited: Record | None = None
) -> Successor:
    """A new method for these settings that has learnt the history, with one record `edited`."""
    probes: dict[int, Probe | None] = {}
    for id, pair in sorted(study.waiting.by_id.items()):
        if not pair.confirming and space is not study.space:
            x = completed(pair.x, start)
            points = space.coordinates.to_working(x)
            probes[id] = pair.probe._replace(points=points) if are_usable(x, space).all() else None
        elif not pair.confirming:
            probes[id] = pair.probe if pair.is_usable else None
    method = new_method(settings, space)
    guide_by_prior(method, settings, start)
    history = _history(study, settings, space, start, edited)
    centre = space.enter(completed(study.centre, start))
    method.relearn(history, centre, [probe for probe in probes.values() if probe])
    if study.budget != settings.budget:
        method.extend(study.budget)
    return Successor(method, probes)


def _history(
    study: Study, settings: Settings, space: Space, start: Vector, edited: Record | None
) -> Observations:
    """The rows that a method can learn from, but for those of waiting pairs, which come later."""
    added = study.log.of(ADDED)[: study.added][-MAX_ADDED_ROWS:]  # a shared log may be ahead
    x, answers, blame = [], [], []
    for record in sorted(chain(added, _latest_told(study)), key=lambda each: each.position):
        if edited and record.position == edited.position:
            record = edited
        if record.points is None or record.answer.pair in study.waiting.by_id:
            continue
        for i, side in enumerate(record.answer.sides):
            share = record.blame[i] if record.blame else 0.0
            if (share or record.answer.has_result) and not record.is_discarded(i):
                x.append(completed(record.points[i], start))
                answers.append(record.answer.at(side))
                blame.append(share)
    return usable_observations(np.reshape(x, (-1, len(start))), answers, blame, settings, space)


def _latest_told(study: Study) -> Iterator[Record]:
    rows = 0
    for record in latest_first(study.log, study.rows):
        if record.answer.pair != ADDED and not record.confirming:
            rows += len(record.seeds)
            if rows > MAX_RELEARNT_ROWS:
                return
            yield record


def carried_over(study: Study, settings: Settings, space: Space) -> Successor:
    """The same method with the same memory, within other bounds or move limits."""
    method = new_method(settings, space)
    method.restore(deepcopy(study.method.state()))
    method.enter_space()
    return Successor(method, {})
