import pytest

from spsa_tuner.files.study_file import read_study_file


@pytest.fixture
def write(tmp_path):
    def write(content, name="p.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def read(write):
    return lambda content, name="p.csv", **keywords: read_study_file(
        write(content, name), **keywords
    )
