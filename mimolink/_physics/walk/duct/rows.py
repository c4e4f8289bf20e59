"""The rows that the walk in a duct keeps in its pool, as offsets. Each has an entry a lane."""

from mimolink._physics.walk.launcher import POOL
from mimolink._physics.walk.pool import DEADLINE, Layout

LAYOUT = Layout(places=8, clocks=5, scratch=17)

_PLACES = range(0, LAYOUT.places * POOL, POOL)
X, Y = _PLACES[:2]
"""Across the duct."""
AGE = _PLACES[2]
"""The time since its launch."""
SURFACE = _PLACES[3]
"""The one that has just absorbed the molecule, or else FREE or AT_THE_WALL."""
WALL_THRESHOLD, BODY_THRESHOLD = _PLACES[4:6]
"""The reactivity × local time that it can still survive at the wall, and at planes and spheres."""
SHORTEST_LEAP = _PLACES[6]
"""A leap draws the azimuth afresh. So it must be long, unless the azimuth is as good as unknown."""
WALL_REACTIVITY = _PLACES[7]
"""That which the latest step took the wall to have."""

FREE = -1
AT_THE_WALL = -2
"""Its threshold has run out at the wall. Whether that absorbs it there is still to be decided."""

Z = DEADLINE + POOL
"""Among the clocks, since a duct may be very long."""
STOP = Z + POOL
"""When it turns into another species, whatever the horizon."""

_SCRATCH = range(0, LAYOUT.scratch * POOL, POOL)
LEAP = _SCRATCH[0]
"""The duration of the leap that it can make, or 0."""
TIME_LEFT = _SCRATCH[1]
"""Until it must be seen."""
EVENT_AGE = _SCRATCH[2]
"""The least age at which anything can happen to it."""
DURATION = _SCRATCH[3]
NORMALS = _SCRATCH[4]
"""Four rows."""
EXPONENTIAL = _SCRATCH[8]
AZIMUTH = EXPONENTIAL
"""A leap has sixteen random bits for that in its place."""
NEW_X, NEW_Y, DZ = _SCRATCH[9:12]
NEW_SURFACE = _SCRATCH[12]
END, SPAN, LOCAL_TIME, HEIGHT = _SCRATCH[13:17]
"""Of a step at the wall, as in `general.moves`."""
