"""Scenes for the engine that steps molecules together, and what is known of them."""

import math

import numpy as np
from scipy.special import gammaln

import mimolink as ml

BALL = {"center": [0, 0, 0], "radius": 4}
RADIUS = 5.0
VOLUME = 4 / 3 * math.pi * RADIUS**3
VESSEL = {"center": [0, 0, 0], "radius": RADIUS}


def one_sphere(medium=None, transmitter=(8, 0, 0), link=None, **receiver):
    geometry = {"transmitters": [transmitter], "receivers": [BALL | receiver]}
    return ml.Scenario(medium={"diffusion": 50, **(medium or {})}, geometry=geometry, link=link)


def stirred(species, reactions, link=None, **sections):
    """A closed ball. Its source releases all through it, and its receiver sees all of it."""
    geometry = {
        "transmitters": [VESSEL],
        "receivers": [VESSEL | {"radius": 2 * RADIUS, "surface": "passive"}],
        "enclosure": VESSEL,
    }
    return ml.Scenario(
        medium={"diffusion": 100},
        geometry=geometry,
        species=species,
        reactions=[{"equation": equation, "rate": rate} for equation, rate in reactions.items()],
        link=link,
        **sections,
    )


def readings(scenario, molecules, slot, slots, **options):
    """[slot, receiver, …] after one release of the first species, in one run with an agent."""

    def once(node):
        node.release([molecules])
        yield node.read()

    link = {"symbol_time": slot, "molecules": molecules, "bits": slots}
    run = scenario.replace(link=link, agents=[ml.Agent(once, transmitters=[0])])
    if scenario.species or any(getattr(one, "unbinding", None) for one in run.geometry.receivers):
        run = run.replace(receiver={"sample_at": slot})
    return ml.run(run, arrays=True, log=False, **{"threads": 1, **options}).arrays.readings


def binding_law(molecules, receptors, constant):
    """The chance that n pairs are bound, ∝ constantⁿ / (n! (M − n)! (N − n)!), for each n."""
    n = np.arange(min(molecules, receptors) + 1)
    logarithms = n * math.log(constant) - gammaln(n + 1)
    logarithms -= gammaln(molecules - n + 1) + gammaln(receptors - n + 1)
    weights = np.exp(logarithms - logarithms.max())
    return weights / weights.sum()


def poiseuille(mean, radius):
    def flow(positions, time):
        velocities = np.zeros_like(positions)
        velocities[:, 0] = 2 * mean * (1 - (positions[:, 1:] ** 2).sum(axis=1) / radius**2)
        return velocities

    return flow
