import pytest

from spsa_tuner import InputError
from spsa_tuner.files.study_file import read_study_file

CLEAN = "name,start,lower,upper\nkp,2.5,0.1,20\nGröße,-1,-3,1500\n"
PARAMETERS = {
    "kp": {"start": 2.5, "lower": 0.1, "upper": 20},
    "Größe": {"start": -1, "lower": -3, "upper": 1500},
}


@pytest.fixture
def read(tmp_path):
    def read(content, name="p.csv", **keywords):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_study_file(tmp_path / name, **keywords)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,,,\n")),
        *(CLEAN.replace(",", separator) for separator in (" , ", "\t", "|", " ")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("name,start,lower,upper", "NAME,Start,Min,MAX"),
        CLEAN.replace("1500", '"1,500.0"').replace("-1", "−1"),
        f"Boiler tuning 2026,,,\n\n{CLEAN}",
        f"sep=;\n{CLEAN.replace(',', ';')}",
        'name,upper,lower,start,note\nkp,20,0.1,2.5,"a, b"\nGröße,1500,-3,-1,\n',
    ],
    ids=lambda content: ascii(content)[:60],
)
def test_a_table_however_it_was_saved(read, content):
    assert read(content).x0 == PARAMETERS


def test_a_code_page_is_never_guessed(read):
    with pytest.raises(InputError, match=r"line 3.*--encoding"):
        read(CLEAN.encode("cp1252"))
    assert read(CLEAN.encode("cp1252"), encoding="cp1252").x0 == PARAMETERS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Margin,100,1-,200,10,0.002\n", r'line 1, column 3 \(lower\).*"1-"'),
        ("Margin,100,0\nScale,5,0,9,1,0.002\n", "line 1.*too few numbers"),
        ("name;start;lower;upper\nkp;1.500;0;2000\n", "can mean 1.5 or 1500"),
        ("name,start,lower,upper\nkp,2,5,0,20\n", "expected 4 cells, got 5"),
        ("name,start,lower,uper\nkp,2,0,20\n", 'did you mean "upper"'),
        (CLEAN + "kp,1,0,2\n", "already on line 2"),
        (CLEAN + "Total,1.5,-2.9,1520\n", "sums the rows above"),
        ("name,start,lower,upper\n", "no parameters"),
        (b"PK\x03\x04", "save it as CSV"),
        ("budgt = 4\n[parameters]\nkp = 1\n", 'did you mean "budget"'),
        ("[parameters]\nkp = 1\nbudget = 4\n", "move it above"),
        ("[parameters]\nkp = {start = 1,5}\n", "line 2"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "row", ["Margin,100,0,200,10,0.002", "Margin, int, 100, 0, 200, 10, 0.002"]
)
def test_a_chess_list_sets_the_method(read, row):
    file = read(row)
    assert file.x0 == {"Margin": {"start": 100, "lower": 0, "upper": 200, "integer": True}}
    method = {"kind": "fishtest", "c_end": [10], "r_end": [0.002]}
    assert file.keywords_with() == {"method": method, "maximize": True}


def test_a_toml_study_takes_tuners_keywords_and_may_name_a_table(read):
    read(CLEAN)
    file = read('parameters = "p.csv"\nbudget = 9\nmethod = {kind = "spsa", c = 1}', "s.toml")
    assert file.x0 == PARAMETERS
    assert file.keywords_with(budget=20) == {"budget": 20, "method": {"kind": "spsa", "c": 1}}
