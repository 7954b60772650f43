"""A snapshot is read back exactly, or refused with a StorageError."""

import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spsa_tuner import Failed, Parameter, StorageError, Tuner
from spsa_tuner.storage.format import decode, encode
from spsa_tuner.storage.memory import MemoryStore
from spsa_tuner.storage.snapshot import parse_snapshot, read_snapshot

finite = st.floats(-1e150, 1e150)
names = st.text("ab ='\"{}ü→𝛉", min_size=1, max_size=8)
texts = st.text("ab \n\0\x1bü𝛉", min_size=1)
anything = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats() | texts | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def snapshot(tmp_path_factory):
    opt = Tuner({"kp": Parameter(2, 1, 5, log=True), "n": 3}, method="spsa", budget=20, seed=1)
    opt.tell(Failed("tripped"), 1, pair=opt.ask(), metrics={"energy": (1, 2)})
    opt.add([1, 2], 3)
    opt.correct(1, 4)
    opt.change({"kp": {"upper": 9}})
    opt.tell_one(1, point=opt.ask_one())
    opt.save(path := tmp_path_factory.mktemp("snapshot") / "study")
    return read_snapshot(path)


@settings(max_examples=30)
@given(name=names, x=finite, y=finite, reason=texts)
def test_what_is_saved_comes_back_exactly(tmp_path_factory, name, x, y, reason):
    opt = Tuner({name: 0.0}, name=name, method="spsa")
    opt.add([x], y, stderr=abs(y), metrics={name: x})
    opt.tell(Failed(reason), y, pair=opt.ask())
    opt.save(path := tmp_path_factory.getbasetemp() / "exact")
    again = Tuner.load(path)
    assert (again.name, again.history(), again.status()) == (name, opt.history(), opt.status())


@settings(max_examples=100)
@given(data=st.data(), noise=st.binary(max_size=4))
def test_any_damage_to_the_file_is_refused(snapshot, data, noise):
    whole = snapshot.to_bytes()
    start = data.draw(st.integers(0, 40) | st.integers(0, len(whole)))
    stop = data.draw(st.sampled_from([start, start + len(noise), len(whole)]))
    if (damaged := whole[:start] + noise + whole[stop:]) != whole:
        with pytest.raises(StorageError):
            MemoryStore.restore(parse_snapshot(damaged))


def with_one_item_replaced(value, data):
    if not isinstance(value, dict | list) or not value or data.draw(st.integers(0, 5)) == 0:
        return data.draw(anything)
    key = data.draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
    value[key] = with_one_item_replaced(value[key], data)
    return value


@settings(max_examples=150)
@given(data=st.data())
def test_a_right_checksum_over_wrong_content_loads_or_is_refused(snapshot, data):
    parts, records = dict(snapshot.parts), list(snapshot.records)
    among = data.draw(st.sampled_from([parts, records]))
    key = data.draw(st.sampled_from(sorted(parts) if among is parts else range(len(records))))
    among[key] = encode(with_one_item_replaced(decode(among[key]), data))
    forged = snapshot._replace(parts=parts, records=records).to_bytes()
    try:
        store = MemoryStore.restore(parse_snapshot(forged))
    except StorageError as error:
        assert "damaged" in str(error)
    else:
        assert store.read(lambda study: study.rows) == 4 == len(store.records(0, 9))


def test_a_huge_file_of_another_kind_is_refused_by_its_first_bytes(tmp_path):
    (path := tmp_path / "disk.img").write_bytes(b"")
    os.truncate(path, 2**28 if os.name == "nt" else 2**40)
    with pytest.raises(StorageError, match="another program's file"):
        Tuner.load(path)
