"""Signed distance fields, and files of them."""

import numpy as np
import pytest

from pliant import InputError
from pliant.core.scene.formats.vdb import openvdb

RADIUS, SPACING = 0.1, 0.0125
VOLUME = 4 / 3 * np.pi * RADIUS**3


def ball():
    """The arrays of a sphere about the origin."""
    origin = np.array([-0.141, -0.135, -0.13])
    places = np.moveaxis(np.indices((24, 23, 22)), 0, -1) * SPACING + origin
    return {
        "values": np.linalg.norm(places, axis=-1) - RADIUS,
        "origin": origin,
        "spacing": SPACING,
    }


def vdb_or_skip():
    try:
        return openvdb()
    except InputError:
        pytest.skip("OpenVDB is absent")


def write_ball_vdb(path, centre=(0.0, 0.0, 0.0)):
    vdb = vdb_or_skip()
    vdb.write(str(path), grids=[vdb.createLevelSetSphere(RADIUS, centre, SPACING)])
    return path
