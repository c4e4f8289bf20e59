"""The particle kernel: independent molecules, each followed from its release to its end.

`hits` is the way in. It picks one of three walks: `absorbing` for absorbing spheres in open fluid,
`duct` for any scene with a duct, and `general` for any other surfaces. All take their molecules
from `launcher`.
"""
