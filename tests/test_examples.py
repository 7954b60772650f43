import re
import subprocess
import sys
from pathlib import Path

from examples import autoencoder, drifting_plant

FMU_EXAMPLE = Path(autoencoder.__file__).with_name("fmu")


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

    run("-m", "pythonfmu", "build", "-f", FMU_EXAMPLE / "quarter_car.py")
    printed = run(FMU_EXAMPLE / "tune.py", "QuarterCar.fmu")
    start, tuned = re.findall(r"([\d.]+) m/s2 with ([\d.]+) mm", printed)
    assert float(tuned[0]) < float(start[0]) / 2
    assert float(tuned[1]) <= 40
