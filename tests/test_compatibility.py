"""A program written against a release keeps working, and keeps its answers."""

import json
from pathlib import Path

import pytest

from tests import snapshot

COMMITS = ["cb633be", "13a685b", "02c3647", "cc71b83"]  # the oldest first
FOLDER = Path(__file__).parent / "releases"
RELEASES = {
    commit: json.loads((FOLDER / f"{commit}.json").read_text("utf-8"))
    for commit in COMMITS
}


@pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)
def test_signatures(release):
    current = snapshot.signatures()
    for name in release.keys() - set(snapshot.DETECTORS):
        old, new = release[name], current[name]
        assert set(old) <= set(new), name
        positional = [one for one in old if " POSITIONAL" in one]
        assert new[: len(positional)] == positional, name
        added = [one for one in set(new) - set(old) if " VAR_" not in one]
        assert not any(one.endswith("_empty'>") for one in added), name


@pytest.mark.parametrize("code", snapshot.DETECTORS)
def test_attributes_and_answers(code):
    records = [release[code] for release in RELEASES.values() if code in release]
    new = snapshot.answers(code)
    assert records
    for old in records:
        assert set(old["attributes"]) <= set(new["attributes"])
        for names in old.keys() & {"summary", "parts", "checks"}:
            assert new[names][: len(old[names])] == old[names]
        kinds = [series["scenario"] for series in snapshot.SERIES]
        trials = list(zip(kinds, old["fits"], new["fits"], strict=True))
        rough = old.get("rough", {})
        trials += [(name, rough[name], new["rough"][name]) for name in rough]
        for kind, before, now in trials:
            if code == "AutoDetector()":  # it samples, so a position may move a little
                # A false alarm may have gone. No new one may come in its place.
                is_corrected = old is not records[-1] or not now[0]
                has_gone = kind == "none" and before[0] and is_corrected
                assert has_gone or now[0] == pytest.approx(before[0], abs=3), kind
            else:
                assert now[0] == before[0], kind
                assert now[1] == pytest.approx(before[1], rel=1e-4, abs=1e-4), kind
                assert now[2:] == before[2:], kind  # the outliers


@pytest.mark.parametrize(("name", "x"), snapshot.rough_series().items())
def test_the_rough_series_reach_the_treatment(name, x):
    checks = snapshot.cpt.PenalizedGA().fit(x).diagnose()
    assert "set aside" in checks.loc["outliers", "finding"]
    assert ("ranks" in checks.loc["outliers", "finding"]) == (name == "frequent spikes")
