"""A program written against a release keeps working.

What is promised is pinned: signatures, attributes, columns, the answers of the paper's
recipes, and the positions of plain changes. Outlier lists and the numbers of our own
treatments may improve, and are not.
"""

import json
from pathlib import Path

import pytest

from tests import snapshot

COMMITS = ["cb633be", "13a685b", "02c3647", "cc71b83", "f6efe72"]  # the oldest first
FOLDER = Path(__file__).parent / "releases"
RELEASES = {
    commit: json.loads((FOLDER / f"{commit}.json").read_text("utf-8"))
    for commit in COMMITS
}


@pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)
def test_signatures(release):
    current = snapshot.signatures()
    for name in release.keys() - {*snapshot.DETECTORS, *snapshot.RECIPES}:
        old, new = release[name], current[name]
        assert set(old) <= set(new), name
        positional = [one for one in old if " POSITIONAL" in one]
        assert new[: len(positional)] == positional, name
        added = [one for one in set(new) - set(old) if " VAR_" not in one]
        assert not any(one.endswith("_empty'>") for one in added), name


@pytest.mark.parametrize("code", snapshot.DETECTORS)
def test_attributes_columns_and_plain_changes(code):
    records = [release[code] for release in RELEASES.values() if code in release]
    new = snapshot.answers(code)
    assert records
    for old in records:
        assert set(old["attributes"]) <= set(new["attributes"])
        for names in old.keys() & {"summary", "parts", "checks"}:
            assert new[names][: len(old[names])] == old[names]
    for name, before in records[-1]["plain"].items():
        assert new["plain"][name] == pytest.approx(before, abs=3), name


@pytest.mark.parametrize("code", snapshot.RECIPES)
def test_the_papers_recipes_keep_their_answers(code):
    records = [release[code] for release in RELEASES.values() if code in release]
    answers = snapshot.recipe_answers(code)
    assert records
    for record in records:
        for (changes, numbers), old in zip(answers, record, strict=True):
            assert changes == old[0]
            assert numbers == pytest.approx(old[1], rel=1e-4, abs=1e-4)
