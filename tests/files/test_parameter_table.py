import pytest

from spsa_tuner import InputError

CLEAN = "name,start,lower,upper\nkp,2.5,0.1,20\nGröße,-1,-3,1500\n"
PARAMETERS = {
    "kp": {"start": 2.5, "lower": 0.1, "upper": 20},
    "Größe": {"start": -1, "lower": -3, "upper": 1500},
}
ENGINE_ROW = "Razor, int, 90, 0, 400, 12, 0.002\n"


def short(content):
    return ascii(content)[:60]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", "\n,,,\n")),
        *(CLEAN.replace(",", separator) for separator in (" , ", "\t", "|", " ")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("name,start,lower,upper", "NAME,Start,Min,MAX"),
        CLEAN.replace("1500", '"1,500.0"').replace("-1", "−1"),
        f"Boiler tuning 2026,,,\n\n{CLEAN}",
        f"Run 3 of 12 on rig 2\n{CLEAN}",
        f"sep=;\n{CLEAN.replace(',', ';')}",
        f"# {CLEAN}",
        f"```csv\n{CLEAN}```\n",
        'name,upper,lower,start,note\nkp,20,0.1,2.5,"a,\n# b"\nGröße,1500,-3,-1,\n',
    ],
    ids=short,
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
        ("Margin,1oo,0,200,10,0.002\n", r'line 1, column 2 \(start\).*"1oo"'),
        ("Margin,100,0\nScale,5,0,9,1,0.002\n", "line 1.*too few numbers"),
        (f"Margin, float\n{ENGINE_ROW}", "line 1.*too few numbers"),
        (f"Margin int 7 1\n{ENGINE_ROW.replace(',', '')}", "line 1.*too few numbers"),
        (f"{ENGINE_ROW}Depth, int, 3, 1, 9, 0, 0.002\n", r'line 2.*\(c_end\).*"Depth"'),
        (f"{ENGINE_ROW}Depth, int, 3, 1, 9, 1, -2\n", r'line 2.*\(r_end\).*"Depth"'),
        (f"{ENGINE_ROW}Depth, int, inf, 1, 9, 1, 0.002\n", r"line 2.*\(start\).*finite"),
        ("option name Razor type spin default 90 min 0 max 400\n", "line 1: no header"),
        (f"kd,1,0,2\n{CLEAN}", "line 1.*above the header"),
        ("name;start;lower;upper\nkp;1.500;0;2000\n", "can mean 1.5 or 1500"),
        ("name\tstart\tlower\tupper\nkp\t1.500\t0.5\t2.000.000\n", "can mean 1.5 or 1500"),
        ("name,lower,upper\nkp,0,20\n", 'line 1: the header has no column "start"'),
        ("name,start,lower,upper\nkp,2,5,0,20\n", "expected 4 cells, got 5"),
        ("name,start,lower,upper\nkp,5%,0,20\n", "without %"),
        ("name,start,lower,uper\nkp,2,0,20\n", 'did you mean "upper"'),
        ("name,start,range\nkp,2,0..20\n", '"range".*no column "lower"'),
        ("name,default,start\nkp,2,3\n", '"default" and "start" both'),
        ("name,start,type,integer\nkp,2,float,yes\n", r"line 2, column 3 \(type\)"),
        ('name,start,values\nr,1,"1,5"\n', "semicolons between them"),
        ("name,start,values\nr,1,1 000 2 000\n", "semicolons between them"),
        ('name,start\n"kp,2\nki,3\n', "line 2: a quotation mark"),
        (CLEAN + "kp,1,0,2\n", "already on line 2"),
        (CLEAN + "Total,1.5,-2.9,1520\n", "sums the rows above"),
        ("start,name\n#REF!,kp\n1,ki\n", "line 2.*#REF!"),
        ("name,start,lower,upper\n", "no parameters"),
        ("", "it is empty"),
        ('{"kp": {"start": 1, "lower": 0, "upper": 5}}', "JSON"),
        ("kp:\n  start: 1\n  bounds: [0, 5]\n", "YAML"),
        ('<?xml version="1.0"?>\n<study/>', "XML"),
        (b"PK\x03\x04", "save it as CSV"),
        (b"\x1f\x8b\x08", "gzip"),
    ],
    ids=short,
)
def test_what_is_unclear_is_refused_with_its_place(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (f"Margin\n{ENGINE_ROW}", 'line 1 is skipped as a title: "Margin"'),
        (f"Option,Type,Value\n{ENGINE_ROW}", 'line 1 is skipped as a title: "Option,Type,Value"'),
        ("Rig,2\nname,start\nkp,1\n", 'line 1 is skipped as a title: "Rig,2"'),
        (f"kd,1\n{CLEAN}", 'line 1 is skipped as a title: "kd,1"'),
        (f"{CLEAN}#taps,8,1,32\n", 'line 4 is skipped as a comment: "#taps,8,1,32"'),
        (f"Tune 2026\n{ENGINE_ROW.replace(',', '')}", 'line 1 is skipped as a title: "Tune 2026"'),
        (",name,start\n0,kp,2\n", 'column 1, "", is not used'),
        ("name,start,steps\nkp,2,few\n", 'column 3, "steps", is not used; did you mean "step"?'),
        ("name,start,unit\narea,2,m2\n", 'column 3, "unit", is not used'),
    ],
)
def test_nothing_that_could_be_a_parameter_is_left_out_in_silence(read, content, note):
    assert read(content).notes == [note]


@pytest.mark.parametrize(
    "values", ["1 2.2 4.7", '"1, 2.2, 4.7"', '"[1,2.2,4.7]"', "1;2.2;4.7", '"1; 2,2; 4,7"']
)
def test_steps_lists_and_angles(read, values):
    table = f"name,start,lower,upper,step,values,periodic\nr,1,,,,{values},\nphi,0,-180,180,5,,yes"
    assert read(table).x0 == {
        "r": {"start": 1, "values": [1, 2.2, 4.7], "periodic": False},
        "phi": {"start": 0, "lower": -180, "upper": 180, "step": 5, "periodic": True},
    }


@pytest.mark.parametrize(
    "row", ["Margin,100,0,200,10,0.002", "Margin, int, 100, 0, 200, 10, 0.002"]
)
def test_a_chess_list_sets_the_method(read, row):
    file = read(row)
    assert file.x0 == {"Margin": {"start": 100, "lower": 0, "upper": 200, "integer": True}}
    method = {"kind": "fishtest", "c_end": [10], "r_end": [0.002]}
    assert file.keywords_with() == {"method": method, "maximize": True}
