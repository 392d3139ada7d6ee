"""An install that cannot be written to."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def test_a_wheel_runs_where_nothing_can_be_cached(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    site, blocked = tmp_path / "site", tmp_path / "blocked"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    # Files in place of the cache folders stop even the superuser.
    for package in list(site.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    blocked.touch()
    places = dict.fromkeys(("HOME", "ECOLV_CACHE_DIR", "NUMBA_CACHE_DIR"), str(blocked))
    places["XDG_CACHE_HOME"] = str(blocked)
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


def test_plain_dynamics_do_not_load_numba():
    code = (
        "import ecolv, sys; ecolv.simulate(ecolv.example_pool(), t_end=1); ecolv.assemble\n"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
