"""Try wiretag from a fresh clone, with nothing installed but Python 3.11+ and pip.

    python run.py demo           or any other wiretag command
    python run.py test           the tests; further arguments go to pytest
    python run.py calibration    the tests of how often intervals cover a known truth

Everything is installed into .venv beside this file. The system's Python is left alone.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# The calibration keeps every core busy by itself.
TESTS = {"test": ["-m", "not calibration"], "calibration": ["-m", "calibration", "-n0"]}


def install(extras: str) -> None:
    """Install wiretag, unless this version of its requirements is installed already."""
    requirements = (ROOT / "pyproject.toml").read_bytes() + extras.encode()
    stamp = ENVIRONMENT / f"installed-{hashlib.sha256(requirements).hexdigest()[:12]}"
    if stamp.exists():
        return
    print(f"Installing wiretag into {ENVIRONMENT} ...", flush=True)
    # Some systems ship venv without the part that installs pip, so the outer pip is used.
    venv.create(ENVIRONMENT, symlinks=os.name != "nt")
    pip = [sys.executable, "-m", "pip", "--python", str(PYTHON), "--disable-pip-version-check"]
    if subprocess.call([*pip, "install", "--quiet", "--editable", f".{extras}"], cwd=ROOT):
        sys.exit("The installation failed. It needs pip 22.3 or later, and a network.")
    stamp.touch()


def main(arguments: list[str]) -> int:
    """Run the tests or a wiretag command."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("wiretag needs Python 3.11 or later.")
    if arguments and arguments[0] in TESTS:
        install("[dev]")
        chosen = [*TESTS[arguments[0]], *arguments[1:]]
        return subprocess.call([PYTHON, "-m", "pytest", *chosen], cwd=ROOT)
    install("")
    return subprocess.call([PYTHON, "-m", "wiretag", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
