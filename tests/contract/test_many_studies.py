import pytest

from spsa_tuner import SPSA, ConflictError, InputError, NotFoundError, Tuner
from tests.losses import answer, finish


def test_creating_again_resumes_and_a_larger_budget_goes_on(durable):
    name = durable.new_name()
    first = finish(durable.create([1.0], name, budget=6))
    again = durable.create([1.0], name, budget=6)
    assert again.done
    assert again.status() == first.status()
    assert finish(durable.create([1.0], name, budget=10)).history()[:6] == first.history(0, 6)
    assert first.measurements == 10


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x0": [1.5, 2.0]}, 'start of "x0" is 1.0 there and 1.5 here'),
        ({"x0": [1.0]}, "number of parameters is 2 there and 1 here"),
        ({"x0": {"x0": 1.0, "b": 2.0}}, "'x1' there and 'b' here"),
        ({"bounds": (0, 9)}, 'upper of "x0" is 5.0 there and 9.0 here'),
        ({"method": SPSA(a=0.2)}, "a of the method is 0.1 there and 0.2 here"),
        ({"method": "rdsa"}, "method is 'spsa' there and 'rdsa' here"),
        ({"seed": 2}, "seed is 1 there and 2 here"),
        ({"maximize": True, "budget": 99}, "maximize is False there and True here"),
        ({"budget": 4}, "budget: the study's is 10"),
    ],
)
def test_other_settings_are_refused_naming_the_difference(durable, change, message):
    given = {"x0": [1.0, 2.0], "bounds": (0, 5), "method": SPSA(a=0.1), "seed": 1, "budget": 10}
    opt = durable.create(**given)
    with pytest.raises(ConflictError, match=message):
        durable.create(name=opt.name, **given | change)
    assert opt.status().budget == 10


def test_a_bare_tell_answers_this_handles_own_pair(durable):
    one = durable.create([1.0])
    other = durable.studies.open(one.name)
    answer(other, other.ask())
    mine, theirs = one.ask(), other.ask()
    one.tell(1, 2)
    with pytest.raises(InputError, match="none waiting"):
        one.tell(1, 2)
    other.tell(3, 4)
    assert [(row.pair, row.y) for row in one.history(2, None, 2)] == [(mine.id, 1), (theirs.id, 3)]


def test_list_and_delete(durable):
    name = f"'; DROP TABLE spsa_studies; -- {durable.new_name()} ü"
    opt = durable.create([1.0], name, budget=10)
    answer(opt, opt.ask())
    opt.ask()
    assert durable.studies.list()[name] == ("running", None, 2, 10, 1, 0)
    durable.studies.delete(name)
    assert name not in durable.studies.list()
    for call in (opt.status, lambda: durable.studies.open(name)):
        with pytest.raises(NotFoundError):
            call()
    assert durable.create([5.0, 5.0], name).history() == []


def test_a_snapshot_moves_a_study_in_and_out(durable, tmp_path):
    keywords = {"budget": 8, "seed": 8}
    opt = Tuner([1.0, 2.0], name=durable.new_name(), **keywords)
    answer(opt, opt.ask())
    opt.ask()
    opt.save(tmp_path / "in")
    durable.studies.load(tmp_path / "in")
    moved = durable.studies.load(tmp_path / "in")  # safe to repeat
    answer(moved, moved.ask())
    with pytest.raises(ConflictError, match="exists"):
        durable.studies.load(tmp_path / "in")
    moved.save(tmp_path / "out")
    whole = finish(Tuner([1.0, 2.0], **keywords))
    assert finish(Tuner.load(tmp_path / "out")).history() == whole.history()
