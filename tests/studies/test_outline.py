import numpy as np
import pytest

from spotcont.studies import StudyError
from spotcont.studies.outline import read_outline

POINTS = [[1.5, 0], [0, 0.25], [-1.5, -0.001]]


@pytest.fixture
def outline(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "wall.csv").write_bytes(text.encode(encoding))
        return read_outline(tmp_path / "wall.csv")

    return read


@pytest.mark.parametrize(
    "text",
    [
        "1.5,0\n0,0.25\n-1.5,-1E-03",
        "sep=;\r\nX;Y\r\n1,5;0\r\n0;0,25\r\n-1,5;-0,001\r\n;\r\n",
        'Wall, as measured,\n\n"x (mm)","y (mm)"\n"1,5",0\n0,"0,25"\n"-1,5","-0,001"\n',
        "y\tx\n0\t1.5\n.25\t0\n-0.001\t\N{MINUS SIGN}1.5\n",
        ",x,y,note\n0,1.5,0,tip\n1,0,0.25,\n2,-1.5,-0.001,\n",
        "# y x\n0   1.5\n0.25 0\n-0.001 -1.5\n",
        "1,5 0\n0,0 0,25\n-1,5 -0,001\n",
        ",,\n,east,north\n,1.5,0\n,0,0.25\n,-1.5,-0.001\n",
    ],
)
def test_as_spreadsheets_save_it(outline, text):
    assert outline(text).tolist() == POINTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("x,y\n", "no line holds two numbers"),
        ("x,y\n1,5,0\n0,0,25\n", "line 2 .*decimal commas"),
        ("1,5,0,0\n0,0,0,25\n", "line 1 has 4 values"),
        ("x,y\n1.5,0\n0,\n1,1\n", "line 3: y must be a number"),
        ("x,y\n1.5,\n0,1\n1,1\n", "line 2: y must be a number"),
        ("x,y\n1.5,O\n0,1\n1,1\n", "line 2: y must be a number, not 'O'"),
        ("x,y\n1.5,0\nnan,1\n", "line 3: x must be a number"),
        ("x,y\n#DIV/0!,0\n0,1\n", "line 2: x must be a number, not '#DIV/0!'"),
        ("1,2\n" * 20_001, "limit"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_an_unclear_file_is_refused(outline, text, message):
    with pytest.raises(StudyError, match=message):
        outline(text)


@pytest.mark.parametrize("seed", range(20))
def test_any_dialect_keeps_every_digit(outline, seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(12, 2)) * 10.0 ** rng.integers(-6, 6)
    mark = str(rng.choice([",", ";", "\t", " "]))
    decimal = "." if mark == "," else str(rng.choice([".", ","]))
    lines = [mark.join(map(repr, point)).replace(".", decimal) for point in points.tolist()]
    text = "\r\n".join([f"x{mark}y"] * (seed % 2) + lines)
    assert np.array_equal(outline(text, str(rng.choice(["utf-8-sig", "utf-16"]))), points)
