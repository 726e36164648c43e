"""A program written against a release keeps working, and keeps its answers."""

import json
from pathlib import Path

import pytest

from tests import snapshot

RELEASES = {
    path.stem: json.loads(path.read_text("utf-8"))
    for path in sorted(Path(__file__).parent.glob("releases/*.json"))
}


@pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)
def test_signatures(release):
    current = snapshot.signatures()
    for name in release.keys() - set(snapshot.DETECTORS):
        old, new = release[name], current[name]
        assert set(old) <= set(new), name
        positional = [one for one in old if " POSITIONAL" in one]
        assert new[: len(positional)] == positional, name
        assert not any(one.endswith("_empty'>") for one in set(new) - set(old)), name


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
        for before, now, kind in zip(old["fits"], new["fits"], kinds, strict=True):
            if (
                code == "AutoDetector()"
            ):  # it samples, and a false alarm may be corrected
                assert now[0] == pytest.approx(before[0], abs=3) or kind == "none"
            else:
                assert now[0] == before[0]
                assert now[1] == pytest.approx(before[1], rel=1e-4, abs=1e-4)
