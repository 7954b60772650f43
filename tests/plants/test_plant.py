"""The plant is left as it was found, however a run ends."""

import json

import pytest

from spsa_tuner import ConflictError, Failed, StorageError, TunerError, UnavailableError
from spsa_tuner.plants.safe_values import SafeValuesFile
from tests.plants.rig import SAFE, only

TRIAL = {"Kp": 1.5, "Ki": 0.0625, "Kd": 1, "SP": 55}
BEST = {"kp": 2, "ki": 0.0625, "kd": 3}


def abandon_mid_experiment(bench):
    bench.content["reconnect"] = 1
    bench.time.after(1.5, bench.cable.pull)
    with pytest.raises(UnavailableError, match=r"MAY STILL HOLD TRIAL VALUES: set kp = 0.8, "):
        bench.measure()
    with pytest.raises(UnavailableError):
        bench.plants.pop().restore()
    assert bench.tank.settings == TRIAL


def test_the_safe_values_are_on_the_disk_before_the_first_trial_value(bench):
    path, records = SafeValuesFile(bench.file).path, []
    bench.start()
    bench.tank.filters["Kp"] = lambda value: records.append(path.read_text()) or value
    bench.measure()
    assert list(json.loads(records[0])["values"].values()) == pytest.approx(list(SAFE.values()))
    assert not path.exists()


@only("modbus")
def test_nothing_is_written_if_the_safe_values_cannot_be_kept(bench):
    bench.start()
    SafeValuesFile(bench.file).path.mkdir()
    with pytest.raises(StorageError, match="cannot keep the plant's safe values"):
        bench.measure()
    assert bench.tank.writes == []


def test_a_request_to_stop_puts_the_safe_values_back_at_once(bench):
    bench.time.after(1.5, bench.stop.set)
    assert isinstance(bench.measure(), Failed)
    assert bench.tank.settings == SAFE and bench.time.now < 1.61


def test_a_lost_connection_is_retried_and_the_experiment_repeated(bench):
    undisturbed = bench.measure().y
    bench.time.after(1.5, bench.cable.pull)
    bench.time.after(4, bench.cable.plug_in)
    assert bench.measure().y == pytest.approx(undisturbed, rel=0.05)
    assert bench.tank.written("SP") == [55, 50] * 3 and bench.tank.settings == SAFE


def test_a_connection_that_was_dropped_while_idle_costs_nothing(bench):
    bench.start()
    bench.cable.pull()
    bench.cable.plug_in()
    assert bench.measure().y > 0
    assert bench.tank.written("SP") == [55, 50]


@only("modbus")
def test_a_point_that_loses_the_connection_every_time_fails(bench):
    def crash_on_step(value):
        if value == 55:
            bench.time.after(0.1, bench.cable.pull)
            bench.time.after(0.5, bench.cable.plug_in)
        return value

    bench.tank.filters["SP"] = crash_on_step
    assert bench.measure().reason.startswith("in each of 3 attempts: modbus://127.0.0.1")
    assert bench.tank.settings == SAFE


@only("modbus")
def test_a_complete_measurement_is_told_even_if_the_plant_cannot_be_put_back(bench):
    bench.content |= {"reconnect": 1, "timeout": 0.5}
    bench.time.after(1.5, lambda: bench.tank.filters.update(Ki=lambda value: 0.0625))
    assert bench.measure().y > 0
    assert bench.tank.settings == SAFE | {"Ki": 0.0625}
    assert "still holds 0.0625. THE PLANT MAY STILL HOLD TRIAL VALUES" in bench.notes[-1]
    with pytest.raises(TunerError, match=r'"ki" .* still holds 0.0625'):
        bench.measure(kp=2)
    assert 2 not in bench.tank.written("Kp")


def test_the_next_run_first_puts_back_what_the_last_could_not(bench):
    abandon_mid_experiment(bench)
    with pytest.raises(UnavailableError, match="MAY STILL HOLD TRIAL VALUES"):
        bench.start()
    bench.cable.plug_in()
    bench.content["url"] = bench.content["url"].replace("127.0.0.1", "localhost")
    bench.start()
    assert bench.tank.settings == SAFE
    assert bench.notes[-1].endswith("back at kp = 0.8, ki = 0.03, kd = 0, setpoint = 50")


@only("modbus")
def test_tags_that_are_not_in_the_file_are_not_put_back_but_reported(bench):
    abandon_mid_experiment(bench)
    bench.cable.plug_in()
    del bench.content["parameters"]["kd"], bench.parameters["kd"]
    with pytest.raises(ConflictError, match=r"holding 104, float32 = 0.* lacks some of those tags"):
        bench.start()
    assert bench.tank.settings == TRIAL


@only("modbus")
@pytest.mark.parametrize("text", ["", "[]", '{"format": 2, "values": {}, "plant_file": ""}'])
def test_a_damaged_record_is_not_taken_for_none(bench, text):
    SafeValuesFile(bench.file).path.write_text(text)
    with pytest.raises(StorageError, match="check the plant's values yourself"):
        bench.start()


def test_only_one_run_holds_a_plant(bench):
    first = bench.start()
    with pytest.raises(ConflictError, match="another run is already using the plant"):
        bench.start()
    first.restore()
    bench.start()
    assert bench.measure().y > 0


@only("modbus")
def test_an_operator_who_moves_the_setpoint_ends_the_run_and_keeps_it(bench):
    bench.time.after(1.5, lambda: bench.tank.tags.update(SP=47.0))
    with pytest.raises(TunerError, match=r'someone else has set signal "setpoint" .* to 47'):
        bench.measure()
    bench.plant.restore()
    assert bench.tank.settings == SAFE | {"SP": 47}


@only("modbus")
def test_a_gain_that_is_changed_between_measurements_is_not_overwritten(bench):
    bench.measure()
    bench.tank.tags["Kp"] = 1.0
    with pytest.raises(TunerError, match=r'someone else has set parameter "kp" .* to 1,'):
        bench.measure()
    bench.plant.restore()
    assert bench.tank.settings == SAFE | {"Kp": 1}


@only("modbus")
def test_the_recommendation_is_not_applied_unasked(bench):
    bench.start().finish(BEST, bench.stop)
    assert bench.tank.writes == []


def test_an_applied_recommendation_stays_also_through_the_next_run(bench):
    bench.start(apply=True).finish(BEST, bench.stop)
    bench.start()
    bench.measure()
    assert bench.tank.settings == {"Kp": 2, "Ki": 0.0625, "Kd": 3, "SP": 50}
    assert bench.notes[:2] == [
        "the recommendation is applied, in place of kp = 0.8, ki = 0.03, kd = 0",
        "the plant is left with kp = 2, ki = 0.0625, kd = 3, setpoint = 50",
    ]


@only("modbus")
def test_a_recommendation_that_upsets_the_plant_is_taken_back(bench):
    bench.time.after(0.5, lambda: bench.tank.readings.update(PV=lambda: 70.0))
    with pytest.raises(TunerError, match='not applied: "level" is 70'):
        bench.start(apply=True).finish(BEST, bench.stop)
    assert bench.tank.settings == SAFE


@only("modbus")
def test_a_request_to_stop_takes_back_a_recommendation_that_is_settling(bench):
    bench.time.after(0.5, bench.stop.set)
    bench.start(apply=True).finish(BEST, bench.stop)
    assert bench.tank.written("Kp")[0] == 2 and bench.tank.settings == SAFE
