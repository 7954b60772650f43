"""What the study, the plant file and the device disagree on is refused before any write."""

import pytest

from spsa_tuner import InputError, UnavailableError
from spsa_tuner.plants.survey import survey
from tests.plants.rig import SAFE, only


def assert_refused(bench, message):
    for attempt in (bench.start, lambda: survey(bench.file, bench.settings)):
        with pytest.raises(InputError, match=message):
            attempt()
    assert bench.tank.writes == []


@only("opcua")
@pytest.mark.parametrize(
    ("node", "problem"),
    [
        ("ns=2;s=Loop1.Kx", "no such node"),
        ("ns=2;s=Loop1.OUT", "cannot be written"),
        ("i=85", "not a variable"),
        ("ns=2;s=Count", "holds only multiples of 1"),
        ("ns=2;g=xyz", "no valid node id"),
        ("nsu=urn:other;s=Loop1.Kd", "namespaces are .*urn:spsa-tuner:tank"),
    ],
)
def test_a_node_that_cannot_take_a_parameter(bench, node, problem):
    bench.content["parameters"]["kd"] = node
    assert_refused(bench, rf'plant.toml: parameter "kd" \({node}\).*{problem}')


@only("opcua")
@pytest.mark.parametrize(("name", "problem"), [("Label", "type is String"), ("Trend", "an array")])
def test_a_node_that_is_no_number(bench, name, problem):
    bench.content["signals"]["level"] = f"ns=2;s={name}"
    assert_refused(bench, f'signal "level" .*{problem}')


@only("opcua")
def test_nodes_are_written_in_their_own_type_and_found_by_namespace(bench):
    bench.content["parameters"] |= {"kd": "ns=2;s=Count", "ki": "nsu=urn:spsa-tuner:tank;s=Bias"}
    bench.parameters["kd"] = {"start": 3, "lower": 0, "upper": 9, "integer": True}
    assert bench.measure(kd=7, ki=0.1).y > 0


@only("modbus")
def test_a_register_that_the_device_lacks(bench):
    bench.content["signals"]["level"]["register"] = 40109
    assert_refused(bench, 'signal "level" .*no such register .*counted from 0')


@only("modbus")
def test_a_read_only_register_is_found_without_a_change_to_the_others(bench):
    bench.content["parameters"]["kd"]["register"] = 110
    with pytest.raises(InputError, match=r'parameter "kd" .* cannot be written .*illegal address'):
        bench.start()
    assert all(value == pytest.approx(SAFE[tag]) for _, tag, value in bench.tank.writes)


@only("modbus")
@pytest.mark.parametrize(
    ("parameter", "problem"),
    [
        ({"upper": 400, "step": 0.01}, "400 does not fit in its type, int16"),
        ({}, "holds only multiples of 0.01, so it would round"),
        ({"step": 0.025}, "holds only multiples of 0.01"),
        ({"values": [0, 0.5, 0.755]}, "holds only multiples of 0.01"),
    ],
)
def test_values_that_an_integer_register_cannot_hold(bench, parameter, problem):
    bench.content["parameters"]["kd"] |= {"type": "int16", "scale": 0.01}
    bench.parameters["kd"] = {"start": 0, "lower": 0, "upper": 15} | parameter
    assert_refused(bench, f'parameter "kd" .*{problem}')


@only("modbus")
def test_a_step_that_its_register_cannot_hold(bench):
    bench.content["signals"]["setpoint"]["type"] = "int16"
    bench.content["experiment"]["step"]["by"] = 0.5
    assert_refused(bench, 'experiment.step: signal "setpoint" .* cannot hold')


@only("modbus")
def test_names_that_differ_from_the_study(bench):
    bench.content["parameters"]["Kd"] = bench.content["parameters"].pop("kd")
    assert_refused(bench, 'unknown parameter "Kd"; did you mean "kd"')
    del bench.content["parameters"]["Kd"]
    assert_refused(bench, "parameters.kd is missing")
    del bench.parameters["kd"], bench.content["measured"]
    assert_refused(bench, "measured.overshoot is missing")


def test_a_plant_that_is_not_there(bench):
    bench.cable.pull()
    with pytest.raises(UnavailableError, match=bench.content["url"]):
        bench.start()


@only("modbus")
def test_likely_slips_are_pointed_out(bench):
    bench.parameters["kp"] = {"start": 2, "lower": 0, "max_step": 0.5}
    bench.content["abort"]["level"]["upper"] = 54
    bench.content["loss"]["kind"] = "max"
    bench.start()
    assert bench.notes == [
        'the kind "max" uses "level" alone, and ignores the reference',
        'the study starts "kp" at 2, but the plant holds 0.8',
        '"kp" lacks a bound, so nothing limits what is written to the plant',
        "the study has move limits, but each experiment jumps from the safe values to its point "
        "and back; experiment.ramp makes that gradual",
        'the step goes to 55, beyond the abort limit of "level"',
    ]
