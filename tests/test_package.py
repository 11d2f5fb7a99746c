import ast
import subprocess
import sys
from pathlib import Path

import pytest

import spotcont as sc

PACKAGE = Path(sc.__file__).parent
LAYERS = ["atomic", "continuation", "domains", "spots", "pde"]


def test_importing_is_light():
    script = (
        "import sys, spotcont as sc\n"
        "sc.solve(sc.Ring(sc.Schnakenberg(eps=0.02, a=6), n=2)).stable\n"
        "print(*(name for name in ('sympy', 'matplotlib', 'h5py', 'skfem') if name in sys.modules))"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert loaded.stdout.split() == []


@pytest.mark.parametrize("name", sc.__all__)
def test_public_names_exist_and_explain_themselves(name):
    assert getattr(sc, name).__doc__


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    modules = set()
    for path in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                modules.add(node.module)
            elif isinstance(node, ast.Import):
                modules.update(alias.name for alias in node.names)
    used = {name.partition(".")[2].split(".")[0] for name in modules if name.startswith("spotcont")}
    assert used <= set(LAYERS[: LAYERS.index(layer) + 1])
