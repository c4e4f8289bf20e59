"""The transform in a duct, and at parallel planes, which are a duct that has no wall.

Every receiver here is the same all around the axis, so u depends only on x and on ρ = r². Across
the duct it is a polynomial in ρ (`section`). That leaves a system of ordinary equations along it,

    u″ + V u′ − S u = −f,

with V from the flow, S from diffusion across the duct, the wall, s and the reactions, and f from
the receivers. They are constant between two edges, so there u is a constant plus two matrix
exponentials (`matrices`), which `matching` joins at the edges. `duct` is the way in.
"""
