"""The package as a whole: which way imports point, and an install that cannot be written to."""

import ast
import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]
LAYERS = {
    "pools": 1,
    "dynamics": 2,
    "equilibria": 2,
    "theory": 2,
    "experiments": 3,
    "io": 4,
    "plots": 4,
    "_sweep": 5,
    "portfolio": 5,
    "cli": 6,
    "__main__": 7,
}


def test_imports_point_one_way():
    for path in (ROOT / "ecolv").rglob("*.py"):
        parts = path.relative_to(ROOT / "ecolv").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if (
                isinstance(node, ast.ImportFrom)
                and node.level == len(parts)
                and parts != ("__init__",)
            ):
                for target in (
                    [node.module.split(".")[0]] if node.module else [a.name for a in node.names]
                ):
                    assert LAYERS.get(target, -1) < LAYERS.get(parts[0], 0), (path, target)


def test_a_wheel_runs_where_nothing_can_be_cached(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    site, blocked = tmp_path / "site", tmp_path / "blocked"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    # Files in place of the cache folders stop even the superuser.
    for package in list(site.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    blocked.touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    code = "import ecolv.cli; print(ecolv.__file__); ecolv.cli.main()"
    run = subprocess.run(
        [sys.executable, "-c", code, "run"],
        cwd=tmp_path,
        env=os.environ | places | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert (run.returncode, run.stdout.startswith(str(site))) == (0, True), run.stderr
    assert (tmp_path / "ecolv-results" / "report.html").exists()
