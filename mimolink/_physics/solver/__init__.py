"""The exact solver: the diffusion equation in the Laplace domain, and its inversion.

`inversion` is the way in. It finds the problem that a scene poses, and `response` puts the curves
together from decades of time. There are three kinds of problem:

- Spheres: `multipoles` sets up the boundary `conditions` and the `coupling` of the spheres, and
  solves them by `gmres`. For one species that never unbinds, `parabola` inverts the result.
  Otherwise `spheres` hands it to `series`.
- Ducts and parallel planes: `ducts` gives the transform, and `series` inverts it.
- Passive boxes: `free_space` has their closed form.

With D = 1, the symbols throughout are:

    s   the Laplace variable, called a rate
    λ   the degradation
    κ   half the speed of the flow, which runs along z
    k   the wavenumber, with k² = s + λ + κ²
    h   a surface's reactivity
    l, m  the degree and the order of a spherical harmonic Y_lm. In names, `order` is the highest l.
    i_l, k_l  the modified spherical Bessel functions: regular at 0, and decaying at infinity
"""
