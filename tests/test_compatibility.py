"""A program written against a release keeps working, and keeps its answers."""

import json
from pathlib import Path

import pytest

from tests import snapshot


@pytest.fixture(
    params=sorted(Path(__file__).parent.glob("releases/*.json")), ids=lambda p: p.stem
)
def release(request):
    return json.loads(request.param.read_text("utf-8"))


def test_signatures(release):
    current = snapshot.signatures()
    for name in release.keys() - set(snapshot.DETECTORS):
        old, new = release[name], current[name]
        assert set(old) <= set(new), name
        positional = [one for one in old if " POSITIONAL" in one]
        assert new[: len(positional)] == positional, name
        assert not any(one.endswith("_empty'>") for one in set(new) - set(old)), name


@pytest.mark.parametrize("code", snapshot.DETECTORS)
def test_attributes_and_answers(release, code):
    old, new = release[code], snapshot.answers(code)
    assert set(old["attributes"]) <= set(new["attributes"])
    for names in ("summary", "checks"):
        assert new[names][: len(old[names])] == old[names]
    for before, now in zip(old["fits"], new["fits"], strict=True):
        assert now[0] == before[0]
        assert now[1] == pytest.approx(before[1], rel=1e-4, abs=1e-4)
