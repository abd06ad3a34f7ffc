"""A preset on an object of Blender's default size looks like its name."""

import numpy as np
import pytest
import shapes

import pliant
from pliant.core.scene.presets import preset_names


def drop(name, mesh, frames, folder):
    """The heights of a body's bottom and top in each frame, and its last speed."""
    body = pliant.Body("body", mesh, pliant.preset(name, mesh), nodes=300, self_collision=False)
    scene = pliant.Scene([body], [pliant.Collider("floor", pliant.Plane())], frame_end=frames)
    bake = pliant.bake(scene, folder)
    heights = np.array([bake.vertices("body", number)[:, 2] for number in bake.frames])
    speed = np.abs(bake.frame("body", frames).velocities).max()
    return heights.min(axis=1), heights.max(axis=1), speed


@pytest.mark.parametrize("name", preset_names())
def test_a_dropped_cube_comes_to_rest_sagging_about_as_a_column_does(name, tmp_path):
    _, top, speed = drop(name, shapes.box(2.0, centre=(0, 0, 1.5)), 97, tmp_path)
    material = pliant.preset(name, 2.0)
    column = material.density * 9.81 * 2.0**2 / (2 * material.young)
    assert 0.5 * column < 2 - top[-1] < min(1.1 * column, 0.2)  # the floor's grip stiffens it
    assert speed < 0.02


def test_jelly_wobbles_and_rubber_bounces(tmp_path):
    ball = shapes.sphere(1.0, centre=(0, 0, 1.5))
    bottom, top, _ = drop("jelly", ball, 60, tmp_path)
    assert 0.15 < 1 - (top - bottom).min() / 2 < 0.3
    assert np.ptp(top[40:]) > 0.05
    bottom, top, _ = drop("rubber", ball, 30, tmp_path)
    assert 1 - (top - bottom).min() / 2 < 0.1
    assert bottom[10:].max() > 0.15
