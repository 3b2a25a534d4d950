"""The two-slot store: power cuts, damage, and files that earlier releases wrote."""

import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evencell.store import Store
from support.bench import PowerCut, StillHal


def slot(text):
    """A slot made by the documented rule, without the store's help."""
    return b"%08x %s" % (zlib.crc32(text), text)


def loaded(files):
    store = Store(StillHal(files), "x")
    return store.load(), store.problem


def save(files, record, both=False, cut_after=None):
    """One start and one save. False if the power was cut."""
    hal = StillHal(files)
    hal.cut_after = cut_after
    store = Store(hal, "x")
    store.load()
    try:
        store.save(record, both)
    except PowerCut:
        return False
    return True


@pytest.mark.parametrize("both", [False, True])
@pytest.mark.parametrize("earlier", [0, 1, 2, 3])
def test_a_cut_at_any_byte_leaves_the_old_or_the_new(earlier, both):
    before, old, new = {}, {}, {"value": "the new one"}
    for n in range(earlier):
        save(before, old := {"value": n}, both)
    outcomes = []
    for cut_after in range(1000):
        files = dict(before)
        finished = save(files, new, both, cut_after)
        outcomes.append(loaded(files))
        if finished:
            break
    count = outcomes.count((old, ""))
    assert 0 < count < len(outcomes)
    assert outcomes[count:] == [(new, "")] * (len(outcomes) - count)


@settings(max_examples=150)
@given(st.lists(st.tuples(st.booleans(), st.none() | st.integers(0, 60)), max_size=8))
def test_cuts_in_a_row_never_go_back_or_lose_both(saves):
    files, kept = {}, {}
    for n, (both, cut_after) in enumerate(saves):
        finished = save(files, {"n": n}, both, cut_after)
        record, problem = loaded(files)
        assert not problem
        assert record == {"n": n} or (record == kept and not finished)
        kept = record


@pytest.mark.parametrize("name", ["x.a", "x.b"])
def test_any_flipped_bit_falls_back_on_the_other_copy(name):
    files = {}
    save(files, {"mv": 3650}, True)
    for bit in range(8 * len(files[name])):
        data = bytearray(files[name])
        data[bit // 8] ^= 1 << bit % 8
        assert loaded({**files, name: bytes(data)}) == ({"mv": 3650}, "")


@pytest.mark.parametrize(
    "bad", [b"", b"\xff" * 64, b"\0" * 64, slot(b""), slot(b"1 1 [1]"), slot(b"1 1 " + b"[" * 9999)]
)
def test_two_bad_copies_are_not_an_empty_store(bad):
    assert loaded({"x.a": bad, "x.b": bad}) == ({}, "both copies are damaged")
    assert loaded({"x.b": bad}) == ({}, "both copies are damaged")


def test_a_later_format_is_neither_guessed_at_nor_passed_over():
    files = {"x.a": slot(b'1 4 {"mv": 4200}\n'), "x.b": slot(b"2 5 anything\n")}
    assert loaded(files) == ({}, "written by a later release")
    save(files, {"mv": 3650})
    assert loaded(files) == ({"mv": 3650}, "")


def test_a_slot_is_written_as_documented():
    files = {}
    save(files, {"mv": 3650}, True)
    assert files == dict.fromkeys(["x.a", "x.b"], slot(b'1 1 {"mv": 3650}\n'))


def test_worn_flash_is_found_before_the_good_copy_is_touched():
    files = {}
    save(files, {"n": 1})
    hal = StillHal(files)
    hal.save = lambda name, data: files.update({name: data[:-2]})
    store = Store(hal, "x")
    store.load()
    for _ in range(2):
        with pytest.raises(OSError, match="reads back wrong"):
            store.save({"n": 2}, True)
    assert loaded(files) == ({"n": 1}, "")
