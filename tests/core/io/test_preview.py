import made_up
import numpy as np
import pytest
import shapes
from PIL import Image, ImageSequence

from pliant import Collider, Plane, open_bake
from pliant.core.io.preview import write_preview
from pliant.core.io.raster import rasterise, view_of


def red_rows(image):
    red, green, _ = np.asarray(image.convert("RGB"), int).transpose(2, 0, 1)
    return np.nonzero(red > green + 25)[0]


def test_a_sphere_covers_a_disc_and_its_near_side_is_seen():
    ball = shapes.sphere(1.0, level=4)
    view = view_of(ball.points, np.array([1.0, 2, -1]), np.array([0.0, 0, 1]), 200, 150)
    depth, owner = rasterise(view, ball.points[ball.triangles])
    assert (owner >= 0).sum() == pytest.approx(np.pi * view.scale**2, rel=0.01)
    assert depth[owner >= 0].mean() == pytest.approx(-2 / 3 * view.scale, rel=0.01)


def test_a_gif_shows_a_rising_block_rise_in_real_time(tmp_path):
    floor = Collider("floor", Plane())
    bake = open_bake(made_up.write(tmp_path / "bake", frames=6, colliders=[floor]))
    write_preview(bake, tmp_path / "a.gif", width=160)
    with Image.open(tmp_path / "a.gif") as gif:
        frames = [(red_rows(f).mean(), f.info["duration"]) for f in ImageSequence.Iterator(gif)]
    heights, durations = zip(*frames, strict=True)
    assert (np.diff(heights) < 0).all()
    assert sum(durations) == 1000 * 6 / 24


def test_a_body_shows_through_a_collider_that_encloses_it(tmp_path):
    room = Collider("room", shapes.box(2.5))
    bake = open_bake(made_up.write(tmp_path / "bake", frames=1, colliders=[room]))
    write_preview(bake, tmp_path / "a.png", width=160)
    with Image.open(tmp_path / "a.png") as picture:
        assert len(red_rows(picture)) > 200
