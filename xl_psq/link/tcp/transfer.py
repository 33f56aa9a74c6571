"""How long one connection takes, given the state of the link. Sizes are MB, rates MB/s and times seconds."""

from typing import NamedTuple

import numpy as np

from xl_psq.link.tcp.path import Path
from xl_psq.numerics import Array, Numbers

SEGMENT = 1448e-6
FIRST_WINDOW = 10 * SEGMENT  # RFC 6928
OPENING_TRIPS = 2  # the handshake, and the request with its first answer

_KEPT = 0.7  # Cubic's share of the window after a loss (RFC 9438)
_CUBIC = 0.4 * SEGMENT  # its window then grows by this times the cube of the seconds
_RENO = 0.53 * SEGMENT  # or by this in each round trip
_PACE = 2  # in slow start a paced sender spreads a window over 1/2 round trip, as Linux does
_OVERSHOOT = 3.8  # buffers, as measured: bursts overflow at 2, and the window grows on until that is seen
_REPAIR = 1.3  # round trips to send such a burst again, as measured
_HOST_SECONDS, _HOST_SHARE = 5e-4, 0.1  # the two hosts' own time in a round trip, as measured; at most this share of it


def round_trip(path: Path) -> float:
    """Of a connection on an empty link."""
    return path.rtt + min(_HOST_SECONDS, _HOST_SHARE * path.rtt)


def sent_before(rounds: Numbers) -> Array:
    """What slow start sends in so many round trips, doubling its window in each."""
    return FIRST_WINDOW * (np.exp2(rounds) - 1)


class Conditions(NamedTuple):
    """What a connection meets. The arrays broadcast."""

    trip: Numbers
    """The round trip, with the wait in the buffer."""
    rate: Numbers
    """Its share of the link, at most its peak rate."""
    burst_rate: Numbers
    """The same without the peak rate, which does not hold back the first window."""
    is_paced: bool


def without_loss(size: Numbers, met: Conditions) -> Array:
    """From the first byte to the last.

    What is left after k rounds starts at k trips, and needs its size over the rate. The slowest k decides: the first
    whose window fills a round trip, or else the last.
    """
    last = np.maximum(np.ceil(np.log2(1 + np.divide(size, FIRST_WINDOW)) - 1e-12) - 1, 0)
    filling = np.ceil(np.log2(np.maximum(np.multiply(met.rate, met.trip) / FIRST_WINDOW, 2)))
    rounds = np.minimum(last, filling)
    seconds = np.maximum(
        (rounds > 0) * (rounds * met.trip + (size - sent_before(rounds)) / met.rate), np.divide(size, met.burst_rate)
    )
    if not met.is_paced:
        return seconds
    last_share = (size - sent_before(last)) / (FIRST_WINDOW * np.exp2(last))
    return np.maximum(seconds, (last > 0) * (last + last_share / _PACE) * met.trip)


def after_loss(size: Numbers, sent: Numbers, trip: Numbers) -> Array:
    """The same where the window limits, because a loss ended slow start when so much was `sent`.

    The window then grows as Reno's does, or by Cubic's law if that is faster.
    """
    sent = np.minimum(size, sent)
    window, left = _KEPT * (FIRST_WINDOW + sent), size - sent
    as_reno = trip * 2 * left / (window + np.sqrt(window**2 + 2 * _RENO * left))
    as_cubic = (4 * left * trip / _CUBIC) ** 0.25
    rounds = np.maximum(np.log2(1 + sent / FIRST_WINDOW) - 1, 0)
    return rounds * trip + np.minimum(as_reno, as_cubic)


def after_overflow(size: Numbers, path: Path, capacity: float) -> Array:
    """The same if an unpaced connection's own bursts overflow the buffer, perhaps before the path is full."""
    trip, sent = round_trip(path), _OVERSHOOT * path.buffer * capacity
    return after_loss(size, sent, trip) + _REPAIR * trip * np.greater(size, sent)
