import pytest

from spsa_tuner import InputError

KP = "[parameters]\nkp = 1\n"


def test_a_toml_study_takes_tuners_keywords_and_may_name_a_table(read, write):
    write("name,start\nkp,2\n")
    file = read('parameters = "p.csv"\nbudget = 9\nmethod = {kind = "spsa", c = 1}', "s.toml")
    assert file.x0 == {"kp": {"start": 2}}
    assert file.keywords_with(budget=20) == {"budget": 20, "method": {"kind": "spsa", "c": 1}}


def test_paths_count_from_the_files_folder(read, tmp_path):
    file = read(f'storage = "runs.db"\nprior = "unit1.snapshot"\n{KP}', "s.toml")
    assert file.storage == str(tmp_path / "runs.db")
    assert file.keywords == {"prior": tmp_path / "unit1.snapshot"}


def test_a_parameter_may_be_named_like_a_stopping_rule_and_that_is_noted(read):
    file = read(f"{KP}tolerance = 0.01\n", "s.toml")
    assert file.x0 == {"kp": 1, "tolerance": 0.01}
    assert "move it above" in file.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"budgt = 4\n{KP}", 'did you mean "budget"'),
        (f"{KP}budget = 4\n", "move it above"),
        (f'{KP}prior = "a.snapshot"\n', "move it above"),
        ("[parameters.kp]\nstart = 1\ntarget = 4\n", "move it above"),
        ("[parameters]\nloop.kp = {start = 1}\n", '"loop.kp"'),
        ('[[parameters]]\nname = "kp"\nstart = 1\n', r"\[parameters.kp\]"),
        ("[parameters]\nkp = {start = 1,5}\n", "line 2.*decimal point"),
        ("[parameters]\nkp = {start = .5}\n", "line 2.*a digit on each side"),
        ("[parameters]\nkp = {start = 1,\n lower = 0}\n", "line 2.*on one line"),
        ("[parameters]\nGröße = 1\n", "line 2.*in quotes"),
        (f"crn = True\n{KP}", "line 1.*lower case"),
        (f"method = spsa\n{KP}", "line 1.*quotation marks"),
        (f"name = “rig”\n{KP}", "line 1.*straight"),
        (f'storage = "C:\\temp\\runs.db"\n{KP}', "storage.*single quotes"),
        (f'storage = "C:\\Users\\runs.db"\n{KP}', "line 1.*single quotes"),
        ("parameters:\n  kp: 1\n", "YAML"),
        (f'name = "Süd"\n{KP}'.encode("cp1252"), "name.*--encoding"),
        ("x0 = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda content: ascii(content)[:40],
)
def test_a_slip_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "s.toml")


def test_a_line_with_a_password_is_not_shown(read):
    with pytest.raises(InputError, match="line 1") as refusal:
        read(f'storage = "postgresql://me:hunter2@db/runs\n{KP}', "s.toml")
    assert "hunter2" not in str(refusal.value)
