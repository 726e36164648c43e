"""Fail a CI job, once, when a benchmark gets slower.

    python alert_in_ci.py timings.csv [new rows]

The file has a row for each run, oldest first: a date, a commit or both, and the times
taken. The script exits with 1 if one of the new rows (by default the last) raised an
alert. It only runs `sktime-cpt alerts`, which a job can as well call itself.
"""

import subprocess
import sys


def main(path, n_new=1):
    command = [sys.executable, "-m", "sktime_cpt", "alerts", path, f"--new={n_new}"]
    return subprocess.call(
        [*command, "--min-shift=5%", "--direction=up", "--period=none"]
    )


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if 2 <= len(sys.argv) <= 3 else __doc__)
