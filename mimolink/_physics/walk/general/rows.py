"""The rows that the walk among any surfaces has in its pool, as offsets into them."""

from mimolink._physics.walk.launcher import POOL
from mimolink._physics.walk.pool import DEADLINE, Layout

LAYOUT = Layout(places=4, clocks=5, scratch=36)

X, Y, Z, SURFACE = range(0, LAYOUT.places * POOL, POOL)
"""In `places`. SURFACE is the one that has just absorbed the molecule, or −1."""
THRESHOLD, STOP = range(DEADLINE + POOL, LAYOUT.clocks * POOL, POOL)
"""In `clocks`: the reactivity × local time that it can still survive, and `Start.stop`."""
