"""The keys of ducts, regions, releases, binding and reactions, and their refusals."""

import numpy as np
import pytest

import mimolink as ml
from mimolink._physics.surfaces import scene_lists
from mimolink._scenario.scenario import as_tables, resolve

DUCT = {"duct": {"radius": 3}}
RING = {"span": [5, 6]}
SPHERE = {"center": [9, 0, 0], "radius": 2}
PLANE = {"point": [20, 0, 0], "normal": [-1, 0, 0]}
BOX = {"box": [[1, 1, 1], [4, -1, -1]], "surface": "passive"}


def scenario(receivers, transmitters=([0, 0, 0],), flow=(0, 0, 0), surroundings=None, **sections):
    geometry = {"transmitters": transmitters, "receivers": receivers, **(surroundings or {})}
    return ml.Scenario(medium={"diffusion": 50, "flow": flow}, geometry=geometry, **sections)


def test_every_kind_comes_back_from_its_keys_and_from_its_tables():
    given = scenario(
        [
            PLANE,
            RING | {"reactivity": 3, "unbinding": "2 /s"},
            BOX,
            {"span": [8, 1], "surface": "passive"},
            SPHERE | {"sectors": [[1, 0, 0], [0, -2, 0]]},
        ],
        [
            [0, 0, 0],
            {"span": [0, 0], "delay": "5 ms"},
            {"box": [[0, 0, 0], [1, 1, 0]], "duration": 2},
            ml.Sphere(center=(0, 1, 0), radius=2),
        ],
        flow=(10, 0, 0),
        surroundings={"duct": {"radius": "0.003 mm", "profile": "Plug", "reactivity": 1}},
    )
    scene = given.geometry._scene()
    assert [surface.shape.name for surface in scene.surfaces] == [
        *("plane", "ring", "box", "stretch", "sector", "sector", "cylinder")
    ]
    assert scene.counts_held.tolist() == [False, True, True, True, False, False]
    assert scene.transmitters[2].tolist() == [0.5, 0.5, 0]
    assert ml.Geometry(**scene_lists(scene))._scene() == scene
    assert ml.Geometry(**as_tables(given)["geometry"]) == given.geometry


def test_a_source_is_nearest_to_the_sector_that_faces_it():
    sectors = {"center": [0, 0, 0], "radius": 2, "sectors": np.eye(3)}
    gaps = resolve(scenario([sectors], 5 * np.eye(3)[::-1])).scene.gaps
    assert gaps.argmin(axis=0).tolist() == [2, 1, 0]
    assert gaps.min(axis=0).tolist() == [3, 3, 3]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"transmitters": [[0, 4, 0]], "surroundings": DUCT}, "outside the duct.*Move it inside"),
        (
            {"transmitters": [{"center": [0, 2, 0], "radius": 2}], "surroundings": DUCT},
            "1 µm beyond the duct",
        ),
        ({"transmitters": [{"box": [[0, 0, 0], [8, 1, 1]]}]}, "1 µm into receiver 0"),
        (
            {"transmitters": [{"span": [0, 1]}]},
            r"transmitters\[0\].*there is none. Add geometry.duct",
        ),
        ({"transmitters": [{"center": [0, 0, 0], "span": [0, 1]}]}, "both center and span"),
        ({"transmitters": [{"delay": 1}]}, "no place"),
        ({"transmitters": [{"center": [0, 0, 0], "delay": -1}]}, "delay: should be greater"),
        ({"flow": (5, 1, 0), "surroundings": DUCT}, r"crosses the duct.*\[5, 0, 0\]"),
        ({"receivers": [RING]}, r"receivers\[0\].*there is none. Add geometry.duct"),
        ({"receivers": [{"span": [5, 5]}], "surroundings": DUCT}, "no length"),
        ({"receivers": [RING, {"span": [5.5, 7]}], "surroundings": DUCT}, "rings that overlap"),
        (
            {"receivers": [PLANE, {"span": [21, 22]}], "surroundings": DUCT},
            "wholly beyond receiver 0",
        ),
        (
            {"receivers": [PLANE | {"normal": [-1, 1, 0]}], "surroundings": DUCT},
            "not at right angles",
        ),
        ({"receivers": [PLANE | {"normal": [1, 0, 0]}]}, "turn the plane's normal"),
        ({"receivers": [PLANE | {"surface": "passive"}]}, "no volume"),
        (
            {"receivers": [SPHERE | {"center": [9, 2, 0]}], "surroundings": DUCT},
            "not inside the duct",
        ),
        ({"receivers": [SPHERE | {"sectors": [[1, 0, 0], [2, 0, 0]]}]}, "are the same.*Remove one"),
        ({"receivers": [SPHERE | {"sectors": [[0, 0, 0]]}]}, "sector 0 has no direction"),
        ({"receivers": [{"box": BOX["box"]}]}, 'Add surface = "passive"'),
        (
            {"receivers": [BOX | {"box": [[1, 4, 1], [2, 5, -1]]}], "surroundings": DUCT},
            "wholly beyond",
        ),
        ({"receivers": [SPHERE, SPHERE | {"radius": 1, "surface": "passive"}]}, "wholly inside"),
        ({"receivers": [SPHERE | {"unbinding": 1}]}, "no room for unbinding.*finite reactivity"),
        ({"receivers": [SPHERE | {"receptors": 9}]}, "no room for receptors.*finite reactivity"),
        (
            {"surroundings": {"duct": {"radius": 3, "unbinding": 1}}},
            "binds nothing. Add a reactivity",
        ),
        (
            {"surroundings": {**DUCT, "enclosure": {"center": [0, 0, 0], "radius": 99}}},
            "Remove one",
        ),
        ({"receivers": [PLANE], "channel": "fitted"}, "receiver 0 is a plane"),
        ({"transmitters": [{"center": [0, 0, 0], "delay": 1}], "channel": "fitted"}, "has a delay"),
        (
            {"transmitters": [{"center": [0, 0, 0], "radius": 1}], "channel": "tabletop"},
            "has a size",
        ),
    ],
)
def test_what_cannot_be_is_refused_with_the_fix(keys, message):
    with pytest.raises(ml.InputError, match=message):
        scenario(**{"receivers": [SPHERE], **keys})


def reacting(equation, rate):
    return scenario(
        [SPHERE], species=["A", "B", "H+"], reactions=[{"equation": equation, "rate": rate}]
    )


@pytest.mark.parametrize(
    ("equation", "rate", "expected"),
    [
        ("A->B", "3 /ms", ((0,), (1,), 3000)),
        (" B → ", 0.5, ((1,), (), 0.5)),
        ("A + H+ -> 2 B", "2 um^3/s", ((0, 2), (1, 1), 2)),
        ("A+H+->B", "1e6 /M/s", ((0, 2), (1,), 1e21 / 6.02214076e23)),
        ("2A --> 0", "1 µM⁻¹ s⁻¹", ((0, 0), (), 1e21 / 6.02214076e23)),
    ],
)
def test_an_equation_and_its_rate_are_read_as_people_write_them(equation, rate, expected):
    (reaction,) = resolve(reacting(equation, rate)).scene.chemistry.reactions
    assert reaction[:2] == expected[:2]
    assert reaction.rate == pytest.approx(expected[2])


@pytest.mark.parametrize(
    ("equation", "rate", "message"),
    [
        ("A -> C", 1, "no species 'C'. Choose from: A, B"),
        ("A + B + A -> H+", 1, "3 reactants.*steps of two"),
        ("A -> B", -1, "rate is -1. Give 0 or more"),
        ("A <-> B", 1, "second entry"),
        ("A -> B -> H+", 1, "one arrow"),
        ("-> A", 1, "no reactant"),
        ("A -> B", "1e6 /M/s", "does not convert to 1/s"),
    ],
)
def test_a_reaction_that_cannot_be_is_refused(equation, rate, message):
    with pytest.raises(ml.InputError, match=message):
        reacting(equation, rate)


def test_a_key_within_the_geometry_is_set_by_its_path(cli):
    changes = {"duct.radius": "0.01 mm", "receivers.0.point.0": 400, "transmitters.0.delay": 1}
    written = {
        "duct": {"radius": 10},
        "transmitters": [{"span": [0, 0], "delay": 1}],
        "receivers": [{"point": [400, 0, 0], "normal": [-1, 0, 0]}],
    }
    expected = ml.load("vessel", geometry=written)
    assert ml.load("vessel", geometry=changes) == expected
    assert ml.load("vessel").replace(geometry=changes) == expected
    flags = [f"--set=geometry.{key}={value}" for key, value in changes.items()]
    found = cli("channel", "vessel", *flags, "--at", "1.4", "--json").json["fraction"]
    assert found == ml.channel_response(expected, 1.4).fraction.tolist()
    delayed = scenario([SPHERE]).replace(geometry={"transmitters.0.delay": 2})
    assert delayed == scenario([SPHERE], [{"center": [0, 0, 0], "delay": 2}])
    for key, message in (("receivers.1.radius", "list of 1"), ("obstacles.0.radius", "is none")):
        with pytest.raises(ml.InputError, match=message):
            delayed.replace(geometry={key: 1})


def test_a_sweep_labels_an_inner_key_in_the_usual_units():
    vessel = ml.load("vessel", link={"bits": 50}, detector="dfe")
    rows = ml.sweep(vessel, {"geometry.duct.radius": ["0.005 mm", 15]}, workers=1).rows
    assert [row["geometry.duct.radius"] for row in rows] == [5, 15]


def test_a_delay_that_given_taps_cannot_show_is_warned_of():
    with pytest.warns(ml.MimolinkWarning, match="delay and duration have no effect"):
        scenario([SPHERE], [{"center": [0, 0, 0], "delay": 2}], channel=ml.TapChannel(taps=[0.3]))
    given = ml.load(
        "paper",
        geometry={"transmitters": [[0, 0, 0]], "receivers": [SPHERE]},
        channel=ml.TapChannel(taps=[0.3]),
    )
    with pytest.warns(ml.MimolinkWarning, match="delay and duration have no effect"):
        given.replace(geometry={"transmitters.0.delay": 2})
