"""A client that knows only the released protocol, on a study that uses all that is newer."""

from pathlib import Path

import pytest
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from spsa_tuner import Failed, MeasuredConstraint, Parameter
from spsa_tuner.service.server.handlers import SERVICE
from tests.losses import bowl

RELEASED = Path(__file__).parents[2] / "protos" / "released.binpb"


@pytest.fixture(scope="module")
def released():
    pool = descriptor_pool.DescriptorPool()
    for file in descriptor_pb2.FileDescriptorSet.FromString(RELEASED.read_bytes()).file:
        pool.Add(file)
    return pool.FindServiceByName(SERVICE.full_name)


@pytest.fixture
def call(released, channel):
    def call(rpc, **fields):
        method = released.methods_by_name[rpc]
        request, response = map(
            message_factory.GetMessageClass, (method.input_type, method.output_type)
        )
        send = channel.unary_unary(f"/{released.full_name}/{rpc}")
        reply = response.FromString(send(request(**fields).SerializeToString()))
        assert_enums_are_known(reply)
        return reply

    return call


def assert_enums_are_known(message):
    for field, value in message.ListFields():
        items = value if hasattr(value, "append") else [value]
        if field.enum_type:
            assert set(items) <= set(field.enum_type.values_by_number)
        elif field.message_type:
            for item in items:
                assert_enums_are_known(item)


def work(call, study, **more):
    while not (reply := call("AskPairs", study=study, claim={"worker": "old"})).done:
        [pair] = reply.pairs
        answer = {"pair": pair.id, "values": [bowl(pair.x_plus), bowl(pair.x_minus)], **more}
        assert call("Tell", study=study, worker="old", answers=[answer]).outcomes == [1]


def test_it_makes_and_runs_a_study(call, client, name):
    settings = {"parameters": [{"start": 1}], "budget": 6, "method": {"spsa": {}}}
    study = call("CreateStudy", name=name, settings=settings).study
    failing = call("AskPoints", study=study, claim={"worker": "old"}).points[0]
    call("Fail", study=study, worker="old", pair=failing.pair, reason="crashed")
    work(call, study)
    opt = client.open(name)
    assert (opt.measurements, opt.status().failed) == (6, 1)
    assert call("GetRecommendation", study=study).x == opt.x.tolist()


def test_it_works_for_and_reads_a_study_with_new_features(call, client, name):
    x0 = {"a": Parameter(1, 0, 2, step=0.25), "b": Parameter(1, values=[0.5, 1, 3])}
    load = MeasuredConstraint("load", upper=5)
    opt = client.create(name, x0, constraints=load, budget=7, target=-100)
    opt.add([0.5, 0.5], 0.1, stderr=0.01)
    opt.enqueue([0.75, 1])
    more = {"measured": {"load": (None, 1)}, "metrics": {"energy": (1, 2)}}
    opt.tell(Failed("tripped"), 2.0, pair=opt.ask(), **more)
    opt.correct(0, 0.2)
    opt.discard(2, "a loose wire")
    opt.change({"a": {"upper": 3}, "c": Parameter(0, -1, 1)})

    found = call("GetStudy", study={"name": name})
    assert [(p.name, p.upper) for p in found.settings.parameters] == [("a", 3), ("b", 3), ("c", 1)]
    work(call, found.study, measured=[{"name": "load", "values": [1, 1]}])
    rows = call("ListHistory", study=found.study).measurements
    assert [row.y if row.HasField("y") else None for row in rows] == [r.y for r in opt.history()]
    assert all(row.side in (1, 2) and len(row.x) == 3 for row in rows)
    assert call("GetStatus", study=found.study).status.x == opt.x.tolist()
