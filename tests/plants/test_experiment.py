"""What one measurement does to the plant, and what it tells."""

import math

import pytest
from asyncua import ua

from spsa_tuner import Failed, TunerError
from tests.plants.rig import SAFE, only


def test_it_writes_settles_steps_and_puts_everything_back(bench):
    bench.measure(kp=1.5, ki=0.0625, kd=1)
    timeline = [(round(time, 2), tag, round(value, 6)) for time, tag, value in bench.tank.writes]
    assert timeline == [
        *[(0, "Kp", 1.5), (0, "Ki", 0.0625), (0, "Kd", 1)],
        (1.2, "SP", 55),
        *[(2.4, tag, value) for tag, value in SAFE.items()],
    ]


def test_a_known_response_gives_its_known_loss(bench):
    def level():
        stepped = [time for time, tag, value in bench.tank.writes if value == 55]
        return 55 - 5 * math.exp(-(bench.time.now - stepped[0]) / 0.3) if stepped else 50.0

    bench.tank.readings["PV"] = level
    bench.content["experiment"]["interval"] = 0.02
    bench.content["metrics"] = {"peak": {"kind": "max", "signal": "level"}}
    result = bench.measure()
    assert result.y == pytest.approx(5 * 0.3 * (1 - math.exp(-4)), rel=1e-3)
    assert result.measured == {"overshoot": 0}
    assert result.metrics["peak"] == pytest.approx(55 - 5 * math.exp(-4))


def test_wild_gains_abort_it_at_the_first_sample_out_of_range(bench):
    bench.tank.readings["PV"] = lambda: seen.append(bench.tank.level) or bench.tank.level
    bench.tank.filters["Kp"] = lambda value: at_write.append(len(seen)) or value
    seen, at_write = [], []
    result = bench.measure(kp=2, ki=0.4)
    assert result == Failed(f'"level" is {seen[-1]:.6g}, above its abort limit of 58')
    assert max(seen[:-1]) <= 58 and at_write[-1] == len(seen)
    assert bench.tank.writes[-1][0] < 2 and bench.tank.settings == SAFE


@only("modbus")
def test_the_next_point_is_not_blamed_for_the_trip_of_the_last(bench):
    bench.content["abort"] = {"trip": {"upper": 0}}
    bench.content["signals"]["trip"] = {"register": 112, "type": "float32"}
    undisturbed = bench.measure().y
    assert bench.measure(kp=3, ki=0.5) == Failed('"trip" is 1, above its abort limit of 0')
    assert bench.measure().y == pytest.approx(undisturbed, rel=0.05)
    assert any("waiting up to 30 s for the plant" in note for note in bench.notes)


@only("modbus")
def test_nothing_is_written_to_a_plant_that_stays_out_of_range(bench):
    bench.content["experiment"]["max_wait"] = 2
    bench.tank.readings["PV"] = lambda: 70.0
    with pytest.raises(TunerError, match=r'not fit for an experiment after 2 s.*"level" is 70'):
        bench.measure()
    assert bench.tank.writes == []


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_reading_that_is_no_number_fails_it(bench, value):
    bench.time.after(1.5, lambda: bench.tank.readings.update(PV=lambda: value))
    assert f"reads {value}" in bench.measure().reason
    assert bench.tank.settings == SAFE


@only("opcua")
@pytest.mark.parametrize("quality", ["BadSensorFailure", "UncertainLastUsableValue"])
def test_a_reading_of_doubtful_quality_fails_it(bench, quality):
    bench.time.after(1.5, lambda: setattr(bench.tank, "quality", getattr(ua.StatusCodes, quality)))
    reason = f'signal "level" (ns=2;s=Loop1.PV) has the quality {quality}'
    assert bench.measure() == Failed(reason)
    assert bench.tank.settings == SAFE


@pytest.mark.parametrize(
    ("device", "held"),
    [(lambda v: min(v, 1.25), 1.25), (lambda v: v // 0.4 * 0.4, 1.2), (lambda v: 0.8, 0.8)],
    ids=["clamps", "rounds", "ignores"],
)
def test_a_value_that_the_device_alters_fails_before_the_step(bench, device, held):
    bench.start()
    bench.tank.filters["Kp"] = lambda value: device(value) if value == 1.5 else value
    reason = bench.measure(kp=1.5).reason
    assert 'parameter "kp"' in reason and f"holds {held}" in reason and "not the 1.5" in reason
    assert 55 not in bench.tank.written("SP") and bench.tank.settings == SAFE


@only("modbus")
def test_a_value_that_is_clamped_a_scan_later_is_noticed_too(bench):
    bench.time.after(0.05, lambda: bench.tank.tags.update(Kp=1.25))
    assert "holds 1.25, not the 1.5" in bench.measure(kp=1.5).reason


@only("modbus")
def test_a_rounding_within_the_tolerance_is_accepted(bench):
    bench.content["tolerance"] = {"kp": 0.05}
    bench.tank.filters["Kp"] = lambda value: round(value, 1)
    assert bench.measure(kp=1.54).y > 0


@only("modbus")
def test_single_precision_is_noticed_where_the_bounds_are_that_narrow(bench):
    bench.parameters["kd"] = {"start": 1, "lower": 1, "upper": 1 + 1e-6}
    assert "holds 1, not the 1.00000005" in bench.measure(kd=1 + 5e-8).reason


@only("modbus")
def test_a_gateway_may_show_the_old_values_for_a_while(bench):
    def a_moment_ago(name):
        old = [v for t, tag, v in bench.tank.writes if tag == name and t <= bench.time.now - 0.3]
        return old[-1] if old else SAFE[name]

    prompt = bench.measure().y
    bench.tank.writes.clear()
    bench.tank.readings = {name: lambda name=name: a_moment_ago(name) for name in SAFE}
    assert bench.measure().y == pytest.approx(prompt, rel=0.05)


@only("modbus")
def test_a_step_that_the_device_clamps_ends_the_run(bench):
    bench.tank.filters["SP"] = lambda value: min(value, 52)
    with pytest.raises(TunerError, match=r"holds 52, not the 55 .* choose another step"):
        bench.measure()
    assert bench.tank.settings == SAFE


@only("opcua")
def test_a_refused_value_fails_its_point_but_a_refused_step_ends_the_run(bench):
    bench.tank.upper_limits = {"Kp": 1.25, "SP": 52}
    assert "refused 1.5 (BadOutOfRange)" in bench.measure(kp=1.5).reason
    with pytest.raises(TunerError, match=r"refused 55 .*choose another step"):
        bench.measure(kp=1)
    assert bench.tank.settings == SAFE


@only("modbus")
def test_a_ramp_goes_there_and_back_in_even_steps(bench):
    bench.content["experiment"]["ramp"] = 0.4
    bench.measure(kd=4)
    assert bench.tank.written("Kd") == pytest.approx([0, 1, 2, 3, 4, 4, 3, 2, 1, 0])


@only("modbus")
def test_the_step_waits_for_a_steady_state(bench):
    steady = {"signal": "level", "band": 0.05, "window": 0.5}
    bench.content["experiment"] |= {"settle": 0, "steady": steady, "max_wait": 4}
    bench.tank.readings["PV"] = lambda: 48 + min(bench.time.now, 2)
    bench.measure()
    assert [t for t, _, value in bench.tank.writes if value == 55] == [
        pytest.approx(2.55, abs=0.06)
    ]
    bench.tank.readings["PV"] = lambda: 50 + math.sin(10 * bench.time.now)
    assert '"level" is not steady after 4.' in bench.measure().reason


@only("modbus")
def test_without_a_step_only_the_parameters_are_written(bench):
    del bench.content["experiment"]["step"]
    bench.content["measured"]["overshoot"] = {"kind": "last", "signal": "setpoint"}
    bench.tank.readings["PV"] = lambda: 52.0
    result = bench.measure()
    assert (result.y, result.measured) == (pytest.approx(2 * 1.2), {"overshoot": 50})
    assert {tag for _, tag, _ in bench.tank.writes} == {"Kp", "Ki", "Kd"}


@only("modbus")
def test_an_experiment_with_a_gap_in_its_samples_is_repeated(bench):
    bench.time.after(1.4, lambda: bench.time.sleep(0.6))
    assert bench.measure().y > 0
    assert bench.tank.written("SP") == [55, 50, 55, 50]
    assert "readings are missing: there were none for 0.7 s" in bench.notes[0]
