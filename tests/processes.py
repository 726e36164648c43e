"""Runs Python in a process of its own."""

import os
import subprocess
import sys


def run_python(*arguments, **environment):
    """Return what the process printed, which must succeed."""
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=240,
        env={**os.environ, **environment},
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
