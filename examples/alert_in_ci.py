"""Fail a CI job, once, when a benchmark's timings change.

    python alert_in_ci.py timings.csv [new rows]

The file has a row for each run, oldest first: a date or a commit, and the time taken.
The script exits with 1 if one of the new rows (by default the last) raised an alert. It
saves nothing, since an alert depends only on the rows up to its own.
"""

import sys

from sktime_cpt import AutoDetector, Monitor, read_table


def main(path, n_new=1):
    timings = read_table(path)
    detector = AutoDetector(period=None, min_shift="5%", nan_policy="omit")
    alerts = Monitor(detector).fit(timings).summary()
    news = alerts[alerts["alert_position"] >= len(timings) - int(n_new)]
    for alert in news.itertuples():
        is_bend = alert.kind == "slope"
        change = "a new trend" if is_bend else f"{alert.relative_shift:+.0%}"
        print(f"The timings have changed since {alert.time}: {change}")
    return int(len(news) > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if 2 <= len(sys.argv) <= 3 else __doc__)
