import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mimolink._hardware.board_clock import BoardClock
from mimolink._hardware.protocol import WRAP, LineReader, encode

FIELDS = st.lists(st.integers(0, WRAP - 1).map(str), min_size=1, max_size=6)


def test_the_checksum_is_crc_16_ccitt_false():
    """0x29B1 is that CRC's published check value."""
    assert encode("123456789") == b"$123456789*29B1\n"


@given(st.lists(st.tuples(st.binary(max_size=300), FIELDS)), st.lists(st.integers(0, 2000)))
def test_lines_are_found_among_junk_in_any_pieces(parts, cuts):
    data = b"".join(junk + encode(*fields) for junk, fields in parts)
    reader, edges = LineReader(), [0, *sorted(cuts), len(data) + 2000]
    found = [line for a, b in itertools.pairwise(edges) for line in reader.feed(data[a:b])]
    assert found == [fields for _, fields in parts]


def test_no_flipped_bit_or_lost_byte_gets_through():
    line = encode("S", 17, 123456, 370)
    for place in range(len(line)):
        flipped = [bytes([line[place] ^ 1 << bit]) for bit in range(8)]
        for change in (b"", *flipped):
            damaged = line[:place] + change + line[place + 1 :]
            assert LineReader().feed(damaged + encode("NEXT")) == [["NEXT"]]


def test_endless_junk_takes_no_memory():
    reader = LineReader()
    for _ in range(100):
        reader.feed(b"$" + b"x" * 10_000)
    assert len(reader._unfinished) < 200


@pytest.mark.parametrize("skew", [-2e-3, 2e-3])
@pytest.mark.slow
def test_a_clock_is_followed_through_wraps_long_delays_and_a_changing_rate(skew):
    generator = np.random.default_rng(0)
    host = 1000 + np.arange(0, 4500, 0.25)
    board = (host - 1000) * (1 + skew) + 1e-8 * (host - 1000) ** 2
    stamps = (WRAP - 30_000_000 + np.round(board * 1e6).astype(np.int64)) % WRAP
    arrivals = np.maximum.accumulate(host + 0.002 + generator.exponential(0.02, len(host)))
    arrivals[2000:2020] = arrivals[2020]  # the host stalls for five seconds
    clock, errors = BoardClock(int(stamps[0]), arrivals[0]), []
    for stamp, arrival, truth in zip(stamps.tolist(), arrivals, host, strict=True):
        time = clock.unwrap(stamp)
        clock.observe(time, arrival)
        errors.append(clock.to_host(time) - truth)
    assert np.abs(errors[200:]).max() < 0.006
    assert clock.skew == pytest.approx(skew + 2e-8 * 4350, abs=1e-5)
    assert clock.to_stamp(host[-1] + 0.002) == pytest.approx(stamps[-1], abs=2000)
