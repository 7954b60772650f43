import re
import socket
import subprocess
import sys
from pathlib import Path

from pymodbus.client import ModbusTcpClient

from examples import autoencoder, drifting_plant

EXAMPLES = Path(autoencoder.__file__).parent


def test_the_autoencoder_learns_without_gradients():
    weights = autoencoder.train("auto", pairs=1000)
    assert autoencoder.block_errors(weights, 4, count=2000) < 0.5  # guessing gives 15/16


def test_the_fixed_codes_have_their_textbook_error_rates():
    rates = autoencoder.fixed_code_errors(4)
    assert abs(rates["uncoded"] - (1 - (1 - 0.0125) ** 4)) < 0.003  # Q(√(2 Eb/N0)) is 0.0125
    assert rates["Hamming, soft"] < rates["Hamming, hard"] < rates["uncoded"]


def test_the_controller_tracks_the_drifting_plant():
    errors, measurements = drifting_plant.track("spsa", 400)
    assert (drifting_plant.ENDS[-1], measurements) == (412, 800)
    assert errors[-50:].mean() < errors[0] / 8


def test_an_fmu_gets_a_smoother_ride_within_its_travel(tmp_path):
    def run(*arguments):
        done = subprocess.run([sys.executable, *arguments], cwd=tmp_path, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.decode()

    run("-m", "pythonfmu", "build", "-f", EXAMPLES / "fmu" / "quarter_car.py")
    printed = run(EXAMPLES / "fmu" / "tune.py", "QuarterCar.fmu")
    start, tuned = re.findall(r"([\d.]+) m/s2 with ([\d.]+) mm", printed)
    assert float(tuned[0]) < float(start[0]) / 2
    assert float(tuned[1]) <= 40


def test_the_simulated_tank_starts_with_one_command():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = ["--opcua-port", "0", "--modbus-port", str(port)]
    command = [sys.executable, EXAMPLES / "plant" / "simulator.py", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as simulator:
        try:
            assert f"modbus://127.0.0.1:{port}" in simulator.stdout.readline()
            with ModbusTcpClient("127.0.0.1", port=port, timeout=30) as client:
                words = client.read_holding_registers(108, count=2).registers
            assert abs(client.convert_from_registers(words, client.DATATYPE.FLOAT32) - 50) < 1
        finally:
            simulator.kill()
