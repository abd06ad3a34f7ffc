import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "scripts" / "example.py"


def test_the_melon_falls_into_five_closed_pieces(tmp_path):
    command = [sys.executable, SCRIPT, "slice", "--out", tmp_path, "--no-picture"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0 and "Five closed pieces" in done.stdout, done.stderr
