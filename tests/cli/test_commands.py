import json
import subprocess
import sys
from pathlib import Path

import pytest

import spotcont as sc
from spotcont.cli import main
from spotcont.reports import validation

CUBIC = """
problem = { type = "Symbolic", equations.x = "b + x - x^3", params.b = 0, start.x = 1 }
analysis = [
    { type = "trace", name = "../up", parameter = "b", bounds = [-1, 1] },
    { type = "sweep", grid.b = [0, 6], workers = 1 },
]
"""
SPOT = """
model = { eps = 0.05, a = 6 }
problem = { type = "Pattern", positions = [[0.3, 0]] }
"""


@pytest.fixture
def spotcont(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, and returns its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_the_demo_as_a_process(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "spotcont", "run", "two-spot-pitchfork"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "4.450608" in run.stdout
    assert run.stdout.endswith("Wrote two-spot-pitchfork.png\n")
    assert (tmp_path / "two-spot-pitchfork.png").read_bytes().startswith(b"\x89PNG")
    assert "warning: " not in run.stderr
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "matplotlib" in imported
    assert not imported & {"sympy", "skfem", "h5py", "networkx", "loky"}


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"spotcont {sc.__version__}\n"


def test_list(spotcont):
    studies = json.loads(spotcont("list --json")[1])
    assert studies["hole-two-spots"] in spotcont("list")[1]


def test_init_never_overwrites(spotcont):
    assert spotcont("init hole-one-spot")[0] == 0
    path = Path("hole-one-spot.toml")
    edited = path.read_text().replace("a = 10", "a = 12")
    path.write_text(edited)
    status, _, errors = spotcont("init hole-one-spot")
    assert (status, path.read_text()) == (1, edited)
    assert "exists" in errors

    _, output, errors = spotcont("run hole-one-spot.toml --no-plot")
    assert "0.05438" in output
    assert errors.startswith("warning: two sites are closer") and errors.count("\n") == 1
    assert list(Path().iterdir()) == [path]


def test_json_save_show_and_plot(spotcont):
    status, output, _ = spotcont("run hole-one-spot --json --format SVG --save r.h5 --csv r.csv")
    report = json.loads(output)
    assert (status, report["files"]) == (0, ["r.h5", "r.csv", "hole-one-spot.svg"])
    assert sc.load("r.h5").special[0]["r0"] == pytest.approx(0.0929712, rel=1e-5)
    assert json.loads(spotcont("show r.h5 --json")[1]) == report["results"]["trace"]
    assert "0.09297" in spotcont("show r.h5")[1]
    assert spotcont("plot r.h5 R0 2*s1 --plot r.pdf")[1] == "Wrote r.pdf\n"
    assert Path("r.pdf").read_bytes().startswith(b"%PDF")


def test_several_results_get_a_file_each(spotcont):
    Path("cubic.toml").write_text(CUBIC)
    report = json.loads(spotcont("run cubic --json --save out.h5")[1])
    assert report["files"] == ["out-.._up.h5", "out-sweep.h5", "cubic.png"]
    shown = json.loads(spotcont("show out-sweep.h5 --json")[1])
    assert shown["values"]["x"] == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run two-spot-pichfork", "did you mean 'two-spot-pitchfork'"),
        ("run comma.toml", "comma.toml: line 2, `eps = 0,02`"),
        ("run core --plot absent/core.png", "no folder absent"),
        ("run core --plot core.doc", "must end in"),
        ("run none.toml", "analysis 'solve': "),
        ("check core", "nothing to check"),
        ("init nothing", "unknown study"),
        ("show absent.h5", "absent.h5"),
        ("plot comma.toml", "comma.toml"),
    ],
)
def test_an_error_is_one_line(spotcont, line, message):
    Path("comma.toml").write_text("[model]\neps = 0,02\n")
    hole = 'a = 7, defects = { type = "Hole", position = [0, 0] }'
    text = SPOT.replace("a = 6", hole).replace("0.05", "0.02")
    Path("none.toml").write_text(text + 'analysis = "solve"')
    status, _, errors = spotcont(line)
    assert status == 1
    assert errors.startswith("error: ") and errors.count("\n") == 1
    assert message in errors


@pytest.mark.parametrize(("tolerance", "status"), [(0.05, 0), (1e-9, 3)])
def test_check_reports_disagreement(spotcont, tolerance, status):
    Path("spot.toml").write_text(SPOT + 'analysis = { type = "drift", t_end = 5 }')
    result = spotcont(f"check spot.toml --json --resolution 0.7 --tolerance {tolerance}")
    report = json.loads(result[1])
    assert (result[0], report["results"]["drift"]["agrees"]) == (status, status == 0)
    assert report["files"] == ["spot-check.png"]


def test_check_prefers_the_study_s_own(spotcont):
    Path("spot.toml").write_text(
        SPOT + 'analysis = [{ type = "check", resolution = 0.7 }, { type = "drift", t_end = 1 }]'
    )
    assert list(json.loads(spotcont("check spot.toml --json --no-plot")[1])["results"]) == ["check"]


def test_validate_prints_the_comparison(spotcont, monkeypatch):
    monkeypatch.setattr(validation, "compare", lambda: [validation.Row("radius", 0.5, 0.75)])
    assert "| radius" in spotcont("validate")[1]
    assert json.loads(spotcont("validate --json")[1])[0]["difference"] == 0.25


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # as outside pytest
@pytest.mark.parametrize("last", ["solve", "switch"])
def test_no_control_code_of_a_study_reaches_the_terminal(last, tmp_path, capsys):
    code = r"\u001b[2J\u009b\r\u202e"
    (tmp_path / "s.toml").write_text(f"""
        title = "T{code}"
        analysis = [
            {{ type = "sweep", name = "n{code}", grid = {{ "p{code}" = [1] }}, workers = 1 }},
            {{ type = "trace", parameter = "p{code}", bounds = [0, 1], label = "{code}" }},
            {{ type = "{last}", name = "{code}" }},
        ]
        plot = {{ analyses = "trace", xlabel = "{code}" }}
        [problem]
        type = "Symbolic"
        equations = {{ x = "1 - x" }}
        params = {{ "p{code}" = 1 }}
        start = {{ x = 1 }}
    """)
    status = main(["run", str(tmp_path / "s.toml"), "--plot", str(tmp_path / "s.svg")])
    printed = "".join(capsys.readouterr())
    assert status == (last == "switch") and "[2J" in printed and "warning" not in printed
    assert printed.replace("\n", "").isprintable()


def test_check_takes_a_study_of_typed_equations(spotcont):
    Path("cubic.toml").write_text(CUBIC.replace("../up", "up"))
    status, printed, _ = spotcont("check cubic.toml --json --csv rows.csv")
    assert status == 0 and json.loads(printed)["results"]["up"]["agrees"]
    assert Path("cubic-check.png").exists()
