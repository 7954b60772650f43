"""What each released format stored opens whole, and can be tuned on."""

import json
import shutil

import pytest

from spsa_tuner import Parameter, Tuner, open_storage
from spsa_tuner.methods import METHODS
from spsa_tuner.storage import database, database_store, format
from tests.contract.test_every_method import X0, run_like_a_farm, settings
from tests.fixtures.write import FOLDER, summary
from tests.losses import answer, bowl, finish

VERSIONS = range(1, format.FORMAT_VERSION + 1)


def assert_whole(opt, version):
    expected = json.loads((FOLDER / f"format-{version}.json").read_text())[opt.name]
    assert summary(opt, version) == expected | {"x": pytest.approx(expected["x"], rel=1e-9)}


def go_on(opt):
    if opt.name in METHODS:
        return run_like_a_farm(opt, opt.name)
    measured = dict.fromkeys(opt.settings.measured_names, 1)
    for point in opt.points():
        opt.tell_one(bowl(point.x), measured=measured)
    return opt


@pytest.mark.parametrize("version", VERSIONS)
def test_a_store(version, tmp_path):
    with open_storage(shutil.copy(FOLDER / f"format-{version}.db", tmp_path)) as studies:
        names = json.loads((FOLDER / f"format-{version}.json").read_text()).keys()
        assert studies.list().keys() == names
        for name in names:
            assert_whole(studies.open(name), version)
            assert go_on(studies.open(name)).status().state == "finished"


@pytest.mark.parametrize("version", VERSIONS)
def test_a_snapshot(version):
    opt = Tuner.load(FOLDER / f"format-{version}.snapshot")
    assert_whole(opt, version)
    assert go_on(opt).status().state == "finished"


def test_a_study_of_format_1_takes_all_that_is_new_and_its_script_still_resumes(tmp_path):
    path = shutil.copy(FOLDER / "format-1.db", tmp_path)
    with open_storage(path) as studies:
        opt = studies.open("auto")
        told = opt.history()[2]
        assert opt.tell(told.y, opt.history()[3].y, pair=told.pair) == "repeated"
        opt.correct(2, told.y + 1)
        opt.change({"d": Parameter(0, -1, 1)})
        opt.extend(99)
    with Tuner(X0, storage=path, name="auto", **settings("auto")) as again:
        assert (again.history()[2].original_y, again.history()[0].failure) == (told.y, "crashed")
        assert (len(again.ask().x_plus), again.status().budget) == (4, 99)


def test_an_older_study_is_migrated_once_and_then_rewritten(tmp_path, monkeypatch):
    old = Tuner([1.0], method="spsa", budget=20, storage=tmp_path / "runs.db")
    answer(old, old.ask())
    version, migrations = format.FORMAT_VERSION, []

    def double_the_budget(parts):
        migrations.append(parts)
        return parts | {"state": parts["state"] | {"budget": 2 * parts["state"]["budget"]}}

    monkeypatch.setitem(format.MIGRATIONS, version, double_the_budget)
    for module in (format, database_store, database):
        monkeypatch.setattr(module, "FORMAT_VERSION", version + 1)
    with open_storage(tmp_path / "runs.db") as studies:
        finish(studies.open("study"))
        assert (studies.open("study").measurements, len(migrations)) == (40, 1)
