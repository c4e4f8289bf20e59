"""Steps: short moves of any duration, which may touch the wall, a plane or a sphere."""

from mimolink._compiled.draws import scramble
from mimolink._compiled.lanes import (
    Lanes,
    convert,
    fma,
    inlined,
    least,
    load,
    most,
    sqrt,
    store,
    where,
)
from mimolink._physics.walk import variates
from mimolink._physics.walk.duct import bodies, rows, scaled, streams
from mimolink._physics.walk.duct.leap_tables import SHORTEST_LEAP
from mimolink._physics.walk.duct.leaps import FORGETTING_TIME
from mimolink._physics.walk.duct.reach import time_across, time_to
from mimolink._physics.walk.duct.scaled import ScaledDuct
from mimolink._physics.walk.duct.wall import height_over_wall
from mimolink._physics.walk.general.scaled import ABSORBING
from mimolink._physics.walk.launcher import POOL
from mimolink._physics.walk.pool import CLOCK, DEADLINE, DUE, Batch, stop_unless, store_rows
from mimolink._physics.walk.readings import ScaledQuery


@inlined
def plan(scene: ScaledDuct, batch: Batch, at: int) -> None:
    """Choose each step's duration. It is 0 in a lane that waits for a leap."""
    limits = scene.limits
    time_left = load(batch.scratch, rows.TIME_LEFT + at)
    by_age = most(load(batch.scratch, rows.EVENT_AGE + at) * limits.age_share, limits.first_step)
    duration = least(time_left, least(by_age, limits.longest_step))
    duration = where(load(batch.scratch, rows.LEAP + at) > 0, 0, duration)
    if bodies.has_planes(scene):
        duration = least(duration, _longest_at_planes(scene, batch, at, time_left))
    if len(scene.spheres):
        duration = _shortened_at_spheres(scene, batch, at, duration)
    if len(scene.rings):
        duration = _shortened_at_rings(scene, batch, at, duration)
    store(batch.scratch, rows.DURATION + at, duration)


@inlined
def _longest_at_planes(scene: ScaledDuct, batch: Batch, at: int, time_left: Lanes) -> Lanes:
    """A step may reach only one plane, and in shear its velocity must then be nearly steady."""
    limits = scene.limits
    z = load(batch.clocks, rows.Z + at)
    upstream, downstream = bodies.plane_times(scene, z, time_left)
    at_upstream = convert(limits.plane_step, time_left)
    at_downstream = at_upstream
    if scene.flow.shear:
        by_age = load(batch.places, rows.AGE + at) * limits.plane_share
        if scene.downstream.reactivity < ABSORBING:
            # The layer that the flow presses to the plane has the thickness D/v of the moment.
            by_age = least(by_age, time_left * 0.25)
        at_upstream = least(at_upstream, limits.first_step)
        at_downstream = least(at_downstream, most(by_age, limits.first_step))
    longest = least(most(upstream, at_upstream), most(downstream, at_downstream))
    return least(longest, most(upstream, downstream))


@inlined
def _shortened_at_spheres(scene: ScaledDuct, batch: Batch, at: int, duration: Lanes) -> Lanes:
    """A step that may touch a sphere is short beside its radius, and reaches no other surface."""
    z = load(batch.clocks, rows.Z + at)
    sphere = bodies.nearest_sphere(scene, batch, at)
    if scene.tracks_azimuth:
        # From here on, what becomes of the molecule depends on its azimuth.
        is_beside = time_to(scene, scene.beside_spheres, z, duration) < duration
        shortest = load(batch.places, rows.SHORTEST_LEAP + at)
        store(batch.places, rows.SHORTEST_LEAP + at, where(is_beside, FORGETTING_TIME, shortest))
    upstream, downstream = bodies.plane_times(scene, z, duration)
    to_others = least(time_across(height_over_wall(batch, at)), least(upstream, downstream))
    to_others = most(least(to_others, sphere.next_time), scene.limits.finest_step)
    return least(duration, most(sphere.time, least(to_others, sphere.longest_step)))


@inlined
def _shortened_at_rings(scene: ScaledDuct, batch: Batch, at: int, duration: Lanes) -> Lanes:
    """Choose the reactivity that the wall has during the step, and shorten it as that needs.

    A step that reaches no edge has the reactivity of the place where it starts. One that may do so
    has the wall's largest. Where its threshold then runs out, the molecule is absorbed with the
    chance that makes up for that (Lewis and Shedler's thinning), and otherwise goes on. Both are
    exact, so each lane takes the one that gets farther.
    """
    z = load(batch.clocks, rows.Z + at)
    reactivity = convert(scene.wall_reactivity, duration)
    for i in range(len(scene.rings)):
        ring = scene.rings[i]
        is_inside = (z > ring[scaled.START]) & (z < ring[scaled.END])
        reactivity = where(is_inside, ring[scaled.REACTIVITY], reactivity)
    height = height_over_wall(batch, at)
    to_edge = time_to(scene, scene.edges, z, duration)
    descent = height + 1 / scene.largest_reactivity
    is_thinned = (to_edge < duration) & (2 * to_edge < descent * descent)
    reactivity = where(is_thinned, scene.largest_reactivity, reactivity)
    store(batch.places, rows.WALL_REACTIVITY + at, reactivity)
    thinned = most(time_across(height), scene.limits.ring_step)
    return least(duration, where(is_thinned, most(thinned, to_edge), to_edge))


@inlined
def draw(batch: Batch, at: int) -> None:
    scratch = batch.scratch
    like = load(scratch, at)
    stream = load(batch.streams, at)
    word = scramble(stream + streams.ACROSS)
    x, y = variates.normal_pair(word)
    z, turn = variates.normal_pair(scramble(stream + streams.ALONG))
    store_rows(scratch, rows.NORMALS + at, (convert(x, like), convert(y, like)))
    store_rows(scratch, rows.NORMALS + 2 * POOL + at, (convert(z, like), convert(turn, like)))
    store(scratch, rows.EXPONENTIAL + at, convert(variates.spare_exponential(word), like))


@inlined
def drift(scene: ScaledDuct, batch: Batch, at: int) -> None:
    """The whole of a free step, where nothing depends on the place across the duct."""
    scratch = batch.scratch
    duration = load(scratch, rows.DURATION + at)
    diffused = sqrt(2 * duration) * load(scratch, rows.NORMALS + 2 * POOL + at)
    zero = convert(0, duration)
    step = (zero, zero, fma(duration, scene.flow.mean, diffused), convert(rows.FREE, zero))
    store_rows(scratch, rows.NEW_X + at, step)


@inlined
def finish(scene: ScaledDuct, query: ScaledQuery, batch: Batch, at: int) -> None:
    """Move the lanes that step, and leave the others as they are."""
    places = batch.places
    clocks = batch.clocks
    scratch = batch.scratch
    waits = load(scratch, rows.LEAP + at) > 0
    z = load(clocks, rows.Z + at)
    if bodies.has_planes(scene):
        new_z = bodies.meet_plane(scene, query, batch, at)
    else:
        new_z = z + convert(load(scratch, rows.DZ + at), z)
    z = where(waits, z, new_z)
    elapsed = load(scratch, rows.DURATION + at)
    surface = where(waits, rows.FREE, load(scratch, rows.NEW_SURFACE + at))
    x = where(waits, load(places, rows.X + at), load(scratch, rows.NEW_X + at))
    y = where(waits, load(places, rows.Y + at), load(scratch, rows.NEW_Y + at))
    store_rows(places, rows.X + at, (x, y, load(places, rows.AGE + at) + elapsed, surface))
    streams.advance(batch, at, load(scratch, rows.LEAP + at) < SHORTEST_LEAP, streams.STEP)

    clock = load(clocks, CLOCK + at)
    due = load(clocks, DUE + at)
    new_clock = _clock_at(due, clock, elapsed, clock + convert(elapsed, clock))
    if query.stops_at_deadline:
        new_clock = _clock_at(load(clocks, rows.STOP + at), clock, elapsed, new_clock)
    store(clocks, rows.Z + at, z)
    store(clocks, CLOCK + at, new_clock)
    is_in_time = new_clock < least(due, load(clocks, DEADLINE + at))
    is_free = (surface < 0) & (surface > rows.AT_THE_WALL)
    stop_unless(batch, at, waits | (is_in_time & (z < scene.outlet) & is_free))


@inlined
def _clock_at(target: Lanes, clock: Lanes, elapsed: Lanes, otherwise: Lanes) -> Lanes:
    """A step that was cut to end at a time must end exactly there, whatever the rounding."""
    time_left = convert(target - clock, elapsed)
    return where((elapsed < time_left) | (elapsed > time_left), otherwise, target)
