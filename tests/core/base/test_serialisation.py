"""Records keep their stored names when classes and fields are renamed or added."""

from dataclasses import dataclass

import pytest

from submod._base import serialisation


@pytest.fixture(autouse=True)
def own_layouts(monkeypatch):
    monkeypatch.setattr(serialisation, "LAYOUTS", {})
    monkeypatch.setattr(serialisation, "_BY_RECORD", {})


def written_before():
    @serialisation.serialisable("Lane")
    @dataclass
    class Old:
        cap: int

    data = serialisation.dumps(Old(3))
    serialisation.LAYOUTS.clear()
    return data


def test_renamed_and_added_fields_leave_the_bytes_alone():
    data = written_before()

    @serialisation.serialisable("Lane", stored_as={"capacity": "cap"}, optional=("greedy",))
    @dataclass
    class New:
        capacity: int
        greedy: bool = False

    assert serialisation.loads(data) == New(3)
    assert serialisation.dumps(New(3)) == data
    assert serialisation.loads(serialisation.dumps(New(3, greedy=True))).greedy


def test_an_unknown_tag_is_named():
    with pytest.raises(serialisation.UnknownRecord, match="Lane"):
        serialisation.loads(written_before())


def test_pieces_are_stored_as_their_joined_bytes():
    pieces = serialisation.Joined([b"abc", memoryview(b"defgh"), b"", b"i"])
    assert serialisation.dumps((pieces, b"next")) == serialisation.dumps((b"abcdefghi", b"next"))
