"""Handing out points, and the leases on them."""

from collections.abc import Iterable, Sized

import numpy as np

from spsa_tuner import limits
from spsa_tuner.arrays import Matrix
from spsa_tuner.draw import Draw
from spsa_tuner.errors import InputError
from spsa_tuner.methods.method import Probe
from spsa_tuner.study.leases import Lease
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.study import Study
from spsa_tuner.study.telling import give_up, withdraw
from spsa_tuner.study.waiting import Waiting

MAX_TRIES = 3  # a pair is given up when this many workers have vanished with it


def ask_pairs(study: Study, count: int, lease: Lease) -> list[Pair]:
    """What this request took before; else free pairs, the oldest first, and then new ones."""
    is_single = study.points_per_pair == 1
    if is_single and not study.confirmation.is_under_way and not study.done:
        kind = study.settings.method.kind
        raise InputError(f'method "{kind}" measures single points: use ask_one()')
    taken: list[Pair] = []
    if study.waiting.by_id:
        if again := _taken_before(study, lease):
            return [_as_pair(study, pair) for pair, sides in again if len(sides) == 2]
        while len(taken) < count and (pair := _oldest_free(study, True, lease.since)):
            taken.append(_as_pair(study, study.waiting.lease(pair, (0, 1), lease)))
    while len(taken) < count and not study.paused and study.has_more():
        if (is_single and not study.confirmation.unasked) or _is_full(study, taken):
            break
        taken.append(_as_pair(study, _new_pair(study, lease)))
    return taken


def ask_points(study: Study, count: int, lease: Lease) -> list[Point]:
    """As `ask_pairs`, a side at a time."""
    if again := _taken_before(study, lease):
        return [_as_point(study, pair, side) for pair, sides in again for side in sides]
    taken: list[Point] = []
    while len(taken) < count:
        if (pair := _oldest_free(study, False, lease.since)) is None:
            if study.paused or not study.has_more() or _is_full(study, taken):
                break
            pair = _new_pair(study, None)
        side = pair.free_sides[0]
        taken.append(_as_point(study, study.waiting.lease(pair, (side,), lease), side))
    return taken


def _as_pair(study: Study, pair: Waiting) -> Pair:
    x, (plus, minus) = pair.x.copy(), pair.seeds
    return Pair(pair.id, x[0], x[1], plus, minus, pair.confirming, study.settings.parameters)


def _as_point(study: Study, pair: Waiting, side: int) -> Point:
    x, parameters = pair.x[side].copy(), study.settings.parameters
    return Point(2 * pair.id + side, x, pair.seeds[side], pair.confirming, parameters)


def _taken_before(study: Study, lease: Lease) -> list[tuple[Waiting, list[int]]]:
    """The sides that this worker's same request took, if its reply was lost; renewed."""
    taken = []
    for pair in study.waiting.held_by(lease.worker, lease.request) if lease.request else ():
        sides = pair.sides_held_by(lease.worker, lease.request)
        taken.append((study.waiting.renew(pair, sides, lease.until), sides))
    return taken


def _oldest_free(study: Study, whole: bool, now: float) -> Waiting | None:
    """Leases that have run out end here, and pairs that a change has ruled out are withdrawn."""
    if study.paused:
        return None
    while pair := study.waiting.first_expired(now):
        _count_try(study, study.waiting.free(pair, lambda on: on.until <= now, True), now)
    while (pair := study.waiting.oldest_free(whole)) and not pair.is_feasible:
        withdraw(study, pair, now)
    return pair


def _is_full(study: Study, taken: Sized) -> bool:
    """An ask that the limit on waiting pairs leaves with nothing is refused."""
    is_full = len(study.waiting.by_id) >= study.max_waiting
    if is_full and not len(taken):
        limits.check_limit("waiting pairs", len(study.waiting.by_id) + 1, study.max_waiting)
    return is_full


def _new_pair(study: Study, lease: Lease | None) -> Waiting:
    id, run, confirming = study.next_id, study.confirmation, False
    if run.unasked and run.points is not None:
        # Iterations below 0 have seeds that tuning never saw.
        probe, confirming = Probe(run.points, -1 - id), True
        x = study.space.to_user(probe.points)
        run.unasked -= 1
    elif study.guesses is not None:
        probe, x = _next_guess(study, study.guesses, Draw(study.seed, id))
    else:
        probe = study.method.propose(Draw(study.seed, id))
        x = study.space.to_user(probe.points)
    seeds, sides = study.seeds.of(id, probe.iteration if study.settings.crn else None), len(x)
    holders = ((lease.worker,) if lease else (),) * sides
    pair = Waiting(id, probe, x, seeds, confirming, (lease,) * sides, holders)
    study.waiting.add(pair)
    study.next_id, study.note = id + 1, ""
    return pair


def _next_guess(study: Study, guesses: Matrix, draw: Draw) -> tuple[Probe, Matrix]:
    """If the centre has moved away since, the guess is met as nearly as `max_distance` lets."""
    space, centre, guess = study.space, study.method.centre, guesses[0]
    theta, around = space.enter(guess).copy(), np.isfinite(space.period)
    theta[around] += space.period[around] * np.rint((centre - theta) / space.period)[around]
    if is_far := study.too_far_from_centre(guess):
        theta = space.snap(space.reach(centre, theta), space.measurable(centre), centre)
    probe = study.method.propose_at(theta, draw)
    x = space.to_user(probe.points).copy()
    if not is_far:
        x[0] = guess  # to the last bit, which a logarithm does not give back
    study.guesses = guesses[1:] if len(guesses) > 1 else None
    return probe, x


# Leases


def renew(study: Study, ids: Iterable[int], worker: str, until: float) -> list[int]:
    """Extend this worker's leases on these pairs, and say which ones it still holds."""
    held = []
    for id in ids:
        if (pair := study.waiting.by_id.get(id)) and (sides := pair.sides_held_by(worker)):
            held.append(study.waiting.renew(pair, sides, until).id)
    return held


def assign(study: Study, points: Iterable[int], lease: Lease) -> None:
    """Lease these points, if they are free."""
    for id, side in (divmod(point, 2) for point in points):
        if (pair := study.waiting.by_id.get(id)) and side in pair.free_sides:
            study.waiting.lease(pair, (side,), lease)


def release(study: Study, worker: str, vanished: bool, now: float) -> None:
    """Free a worker's pairs. If it `vanished` with them, that uses up one of their tries."""
    for pair in study.waiting.held_by(worker):
        _count_try(study, study.waiting.free(pair, lambda on: on.worker == worker, vanished), now)


def _count_try(study: Study, pair: Waiting, now: float) -> None:
    if pair.abandoned >= MAX_TRIES:
        give_up(study, pair, f"given up: {MAX_TRIES} workers took it, and none answered", None, now)
