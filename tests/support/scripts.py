"""The bundled scripts, run as a user runs them."""

import runpy

from mimolink._files.bundled import bundled_files


def script(name):
    return runpy.run_path(str(bundled_files("scenarios", ".py")[name]), run_name="__main__")
