"""What the studies share: options, parallel runs, and tables for the docs."""

import argparse
import re
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from sktime_cpt import (
    ModelWarning,
    changepoint_distance,
    datasets,
    labels_to_changepoints,
)

DOCS = Path(__file__).resolve().parents[1]
CHUNK = 50  # runs in one task


class Study:
    """Runs the parts of a study, and saves each part's numbers as a CSV file."""

    def __init__(self, description, parts):
        parser = argparse.ArgumentParser(description=description)
        add = parser.add_argument
        add("--parts", nargs="+", choices=list(parts), default=list(parts))
        add("--quick", action="store_true", help="a tiny run, to see that it works")
        add("--jobs", type=int, default=-1, help="worker processes (default: all)")
        add("--output", type=Path, default=Path("output"), help="folder for results")
        add("--reuse", action="store_true", help="read saved numbers where they exist")
        add("--update-docs", action="store_true", help="rewrite the tables in docs/")
        self.options = parser.parse_args()
        self.quick = self.options.quick
        if self.quick and self.options.update_docs:
            parser.error("the numbers of a quick run are not fit for the docs")
        self.folder = self.options.output / ("quick" if self.quick else "")
        self.folder.mkdir(parents=True, exist_ok=True)
        self._parts = parts

    def run(self):
        for name in self.options.parts:
            self._parts[name](self)

    def saved(self, name, compute):
        """Return the table that `compute` makes, or the saved copy of it."""
        path = self.folder / f"{name}.csv"
        if not (self.options.reuse and path.exists()):
            compute().to_csv(path, index=False)
        return pd.read_csv(path)

    def simulate(self, name, cases, runs):
        """Summarise repeated trials.

        A case is (labels, trial). A trial takes a list of seeds, one for
        each run, and returns a dict of numbers for each. Cases that differ only in the
        label "method" see the same series.
        """
        runs = 1 if self.quick else runs

        def compute():
            chunks = [
                range(runs)[first : first + CHUNK] for first in range(0, runs, CHUNK)
            ]
            tasks = [
                delayed(_quietly)(trial, _seeds(name, labels, chunk))
                for labels, trial in cases
                for chunk in chunks
            ]
            results = Parallel(self.options.jobs, return_as="generator")(tasks)
            results = list(tqdm(results, name, len(tasks)))
            rows = []
            for index, (labels, _) in enumerate(cases):
                own = results[index * len(chunks) : (index + 1) * len(chunks)]
                rows.append(
                    labels | _summarise([run for chunk in own for run in chunk])
                )
            return pd.DataFrame(rows)

        return self.saved(name, compute)

    def publish(self, name, table):
        """Print a table as Markdown, and put it between its markers in the docs."""
        rows = [
            list(table.columns),
            ["---"] * table.shape[1],
            *table.to_numpy().tolist(),
        ]
        text = "".join("| " + " | ".join(map(str, row)) + " |\n" for row in rows)
        print(f"\n{name}\n\n{text}")
        marked = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
        for page in DOCS.glob("*.md") if self.options.update_docs else []:
            old = page.read_text("utf-8")
            new = marked.sub(lambda match: f"{match[1]}\n{text}\n{match[2]}", old)
            page.write_text(new, "utf-8")

    def save_figure(self, name, figure):
        folder = DOCS / "images" if self.options.update_docs else self.folder
        figure.savefig(folder / f"{name}.png", dpi=50 if self.quick else 100)


def _quietly(trial, seeds):
    with warnings.catch_warnings():  # a study counts answers, not advice
        warnings.simplefilter("ignore", ModelWarning)
        return trial(seeds)


def _seeds(name, labels, runs):
    shared = [name, *(str(value) for key, value in labels.items() if key != "method")]
    seed = zlib.crc32(" ".join(shared).encode())
    return [(seed, run) for run in runs]


def _summarise(runs):
    table, summary = pd.DataFrame(runs, dtype=float), {}
    for name, column in table.items():
        summary |= {name: column.mean(), f"{name}_se": column.sem()}
    if "location" in table:
        quartiles = table["location"].quantile([0.25, 0.5, 0.75])
        summary |= dict(zip(["q1", "median", "q3"], quartiles, strict=True))
    return summary


def detection_trial(detector, **settings):
    """Return a trial that runs `detector` on simulated series."""

    def trial(seeds):
        runs = []
        for seed in seeds:
            x, y = simulate_series(seed, **settings)
            runs.append(measure(detector.fit_predict(x), y))
        return runs

    return trial


def simulate_series(seed, **settings):
    return datasets.make_series(random_state=np.random.default_rng(seed), **settings)


def measure(found, y):
    """Compare the changes that were found with the true labels."""
    truth = labels_to_changepoints(y)
    return {
        "any": len(found) > 0,
        "count": len(found),
        "right_count": len(found) == len(truth),
        "distance": changepoint_distance(found, truth, len(y)),
        "location": found[0] if len(found) else np.nan,
    }


def pivot(table, rows, columns, values, layout):
    """Spread `columns` out, keeping the order of first appearance."""
    cells = table.assign(cell=table[values].map(layout.format))
    return (
        cells.pivot_table("cell", rows, columns, "first", sort=False)
        .fillna("")
        .reset_index()
    )
