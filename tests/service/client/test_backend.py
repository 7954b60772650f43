"""What the Python client adds to the contract: retries, and changes that others make."""

from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from spsa_tuner import Failed, Parameter, TunerError, connect
from spsa_tuner.errors import RowError
from spsa_tuner.service.client.connection import Connection
from spsa_tuner.service.server.handlers import SERVICE
from tests.losses import answer, bowl

X0 = {"a": Parameter(1.0, 0, 2), "b": Parameter(1.0, 0, 2)}


def eventful(opt):
    opt.add([0.2, 0.3], 1.5)
    opt.add([0.2, 0.3], 1.5)  # a replicate, which is no retry
    opt.add_many([{"a": 0.1 * i, "b": 1, "y": i} for i in range(3)])
    opt.enqueue([0.9, 1.1])
    opt.tell(Failed("tripped"), 2.0, pair=opt.ask(), metrics={"energy": (1, 2)})
    opt.tell(1.0, 2.0, pair=opt.ask(), stderr=(0.1, 0.2))
    opt.fail(opt.ask(), "crashed")
    opt.correct(0, 1.25)
    opt.discard(3, "a loose wire")
    opt.change({"a": {"upper": 3}, "c": Parameter(0.0, -1, 1)})
    opt.note_stop("out of time")
    answer(opt, opt.ask())
    opt.extend(40)
    return opt


def test_every_call_may_arrive_twice(client, monkeypatch):
    once, send = eventful(client.create("once", X0, budget=20, seed=1)), Connection.send

    def twice(*arguments):
        send(*arguments)  # as if its reply were lost
        return send(*arguments)

    monkeypatch.setattr(Connection, "send", twice)
    again = eventful(client.create("twice", X0, budget=20, seed=1))
    assert again.history() == once.history() and again.history()[0].original_y == 1.5
    for field in ("added", "guesses", "edits", "measurements", "waiting", "failed"):
        assert getattr(again.status(), field) == getattr(once.status(), field)
    assert (again.x == once.x).all()


@pytest.mark.parametrize(
    "look",
    [
        lambda opt: opt.values,
        lambda opt: opt.ask().values_plus,
        lambda opt: opt.ask_one().values,
        lambda opt: opt.history().names,
        lambda opt: opt.settings.parameters.names,
        lambda opt: opt.add({"a": 1, "b": 1, "c": 0.5}, 1.0) and opt.values,
        lambda opt: opt.enqueue({"a": 1, "b": 1, "c": 0.5}) and opt.values,
    ],
    ids=["values", "pair", "point", "history", "settings", "add", "enqueue"],
)
def test_a_handle_notices_a_parameter_that_another_has_added(client, address, name, look):
    opt = client.create(name, X0)
    out = opt.ask()
    with connect(address) as other:
        other.open(name).change({"c": Parameter(0.0, -1, 1)})
    assert list(look(opt)) == ["a", "b", "c"]
    assert opt.tell(*map(bowl, out), pair=out) == "counted"


def test_a_row_that_the_server_refuses_is_named_by_its_place(client, name):
    opt = client.create(name, X0, method="spsa")
    with pytest.raises(RowError) as refusal:
        opt.add_many([{"a": 1, "b": 1, "y": 1}, {"a": 1, "b": None, "y": 1}])
    assert (refusal.value.row, refusal.value.column) == (1, "b")
    assert not opt.history()


@pytest.fixture
def old_server(channel):
    """The server, behind a front that lacks GetVersion as release 0.1 did."""

    def forwarded(name):
        send = channel.unary_unary(f"/{SERVICE.full_name}/{name}")
        return grpc.unary_unary_rpc_method_handler(lambda request, context: send(request))

    methods = {m.name: forwarded(m.name) for m in SERVICE.methods if m.name != "GetVersion"}
    handler = grpc.method_handlers_generic_handler(SERVICE.full_name, methods)
    front = grpc.server(ThreadPoolExecutor(2), [handler])
    port = front.add_insecure_port("127.0.0.1:0")
    front.start()
    yield f"127.0.0.1:{port}"
    front.stop(0).wait()


def test_an_old_server_is_sent_nothing_that_it_would_silently_ignore(old_server, name):
    with connect(old_server) as client:
        with pytest.raises(TunerError, match="too old"):
            client.create(name, {"a": Parameter(1.0, step=0.5)})
        opt = client.create(name, [1.0], method="spsa")
        pair = opt.ask()
        with pytest.raises(TunerError, match="too old"):
            opt.tell(1.0, 2.0, stderr=(0.1, 0.1))
        assert answer(opt, pair) == "counted"
