import csv

import pytest


@pytest.fixture(autouse=True)
def study(shell, monkeypatch):
    monkeypatch.setenv("SPSA_TUNER_STORAGE", "runs.db")
    shell("create study.toml")


def test_a_guess_is_measured_next(shell):
    assert shell.json("enqueue kp=3 n=2")["enqueued"]
    assert not shell.json("enqueue kp=3 n=2")["enqueued"]
    assert shell.json("ask")["x_plus"] == {"kp": pytest.approx(3), "n": 2}
    assert '"kp"' in shell("enqueue kp=300 n=2", code=2).stderr


def test_the_history_and_the_exports_show_what_was_revised(shell):
    shell("ask")
    shell("tell 1250 11.9 --metric energy=3,4")
    assert "corrected: y was 1250.0" in shell("correct 0 -12.5").stdout
    assert shell.json("discard 1 --reason loose")["discarded"] == "loose"
    assert "40" in shell("change kp.upper=40").stdout
    shell("add kp=30 n=1 --loss 9")

    header, first, second, change, added = shell("history").stdout.splitlines()
    assert header.split() == ["row", "pair", "side", "kp", "n", "y", "energy", "remark"]
    assert "-12.5" in first
    assert second.endswith("discarded: loose")
    assert all(word in change for word in ("settings changed", "kp", "40"))
    assert added.split() == ["2", "30", "1", "9", "added"]

    header, *rows = csv.reader(shell("export").stdout.splitlines())
    released = "position pair side y difference seed kp n failure confirming worker time"
    assert header[:12] == released.split()
    assert [row[12:] for row in (header, *rows)] == [
        ["stderr", "added", "corrected", "original_y", "discarded", "change", "energy"],
        ["", "False", "True", "1250.0", "", "", "3.0"],
        ["", "False", "False", "", "loose", "", "4.0"],
        ["", "True", "False", "", "", change.partition(": ")[2], ""],
    ]
    assert [each["position"] for each in shell.json("export")["changes"]] == [2]


def test_a_change_and_the_original_file(shell):
    changed = shell.json("change kp.upper=none kp.max_step=1 loop.kd.start=0 loop.kd.scale=2")
    assert (changed["parameters"]["kp"]["upper"], changed["parameters"]["kp"]["max_step"]) == (
        None,
        1,
    )
    assert list(shell.json("create study.toml")["x"]) == ["kp", "n", "loop.kd"]
    assert "NAME.FIELD=VALUE" in shell("change kp=4", code=2).stderr
    assert 'did you mean "upper"' in shell("change kp.uper=4", code=2).stderr


def test_a_misspelt_option_is_not_taken_for_a_number(shell):
    assert 'did you mean "--json"' in shell("correct 0 --jsn", code=2).stderr


def measure(shell, pairs, *name):
    """Until the study ends, on a loss that is least at kp = 5."""
    for _ in range(pairs):
        pair = shell.json("ask", *name)
        losses = [str((pair[side]["kp"] - 5) ** 2) for side in ("x_plus", "x_minus")]
        if shell.json("tell", *name, *losses)["done"]:
            return


def test_a_prediction_a_prior_and_a_target(shell):
    assert "predict" in shell("predict", code=2).stderr
    measure(shell, 6)
    expected = shell.json("predict kp=2 n=8")
    assert expected["y"] == pytest.approx(9, abs=1)
    assert f"{expected['y']:.6g}"[:4] in shell("predict kp=2 n=8").stdout
    shell("export -o first.snapshot")

    second = shell.json(
        "create study.toml --name b --prior first.snapshot --target 8 --tolerance 1e-9"
    )
    assert (second["target"], second["tolerance"]) == (8, 1e-9)
    assert second["x"] != second["start"]  # the prior guides it,
    assert second["expected"] is None  # but is no measurement of this plant
    measure(shell, 20, "--name", "b")
    assert "target" in shell.json("status b")["stop_reason"]
