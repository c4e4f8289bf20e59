"""The gallery's studies whose molecules are stepped together say what their pages say."""

import numpy as np
import pytest

from tests.support.scripts import script

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::mimolink.MimolinkWarning")]


def test_the_largest_release_nearly_fills_the_receptors():
    found = script("saturating_receptors")
    assert 0.85 * 500 < found["bound"].max() <= 500 < found["unlimited"].max() / 5


def test_the_reaction_leaves_little_of_the_wrong_species():
    found = script("cancelling_species")
    assert found["other"].mean() < found["own"].mean() / 10


def test_a_pulse_follows_the_distance_between_mobile_ends():
    found = script("mobile_ends")
    assert np.corrcoef(found["pulses"], found["still"][::3])[0, 1] > 0.6
