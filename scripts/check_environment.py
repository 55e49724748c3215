"""Install environment.yml's list into an empty virtual environment, and use it on a clone.

Run from the checkout, with Python 3.11 or later: python scripts/check_environment.py
"""

from __future__ import annotations

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from opbench.tracking.git import detached_environment

if __name__ == "__main__":
    listed = Path("environment.yml").read_text().partition("- pip:\n")[2]
    with tempfile.TemporaryDirectory() as scratch:
        python = str(Path(scratch, "env/bin/python"))
        commands = [
            ["git", "clone", "--quiet", str(Path.cwd()), "."],
            ["git", "checkout", "--quiet", "-B", "not-main"],
            [sys.executable, "-m", "venv", "env"],
            [python, "-m", "pip", "install", "--quiet", *re.findall(r"- (\S+)", listed)],
            [python, "-m", "opbench.report", "--quick"],
            [python, "-m", "asv", "machine", "--yes"],
            [python, "-m", "asv", "run", "--bench", "work.Tall"],
        ]
        for command in commands:
            # asv's machine file goes to the scratch folder, and not to the user's home.
            home = {"HOME": scratch} if "asv" in command else {}
            subprocess.run(command, cwd=scratch, env=detached_environment() | home, check=True)
