"""Square bars of 1 m that lie along X from a wall at the origin, and how to read their motion."""

from typing import Any

import numpy as np
from benchmarks.cantilever import CLAMP
from examples.primitives import tet_box
from motion import Track, run
from scipy.optimize import curve_fit

from pliant import Body, Material, Mesh, Scene, Solver
from pliant.core.arrays import Floats
from pliant.core.scene.model import Triple

G, DENSITY, FPS = 9.81, 1000.0, 24
DOWN, ALONG = (0.0, 0.0, -G), (G, 0.0, 0.0)
AT_REST = Solver(settle=True)


def bar(across: int, side: float = 0.2) -> Mesh:
    """Cubes of six tetrahedra each."""
    return tet_box((1, side, side), (round(across / side), across, across), (0.5, 0, 0))


def clamped(mesh: Mesh, material: Material, **more: Any) -> Body:
    return Body("bar", mesh, material, self_collision=False, **{"pins": (CLAMP,), **more})


def moved(body: Body, gravity: Triple, frames: int, solver: Solver | None = None) -> Track:
    return run(Scene((body,), frame_end=1 + frames, gravity=gravity, solver=solver or Solver()))[0]


def settled(body: Body, gravity: Triple) -> Track:
    return moved(body, gravity, 0, AT_REST)


def tip_shift(body: Body, gravity: Triple) -> Floats:
    """How far the corners of the free end have moved at equilibrium, on average."""
    rest, sizes = body.mesh.points, np.abs(body.mesh.points)
    corners = np.isclose(sizes, sizes.max(axis=0)).all(axis=1)
    track = settled(body, gravity)
    return ((track.nodes if len(body.mesh.tets) else track.vertices)[0] - rest)[corners].mean(0)


def vibration(signal: Floats) -> tuple[float, float]:
    """The frequency in Hz and the rate of decay in 1/s of the damped sine that fits best."""

    def wave(t: Floats, hertz: float, decay: float, a: float, b: float, mean: float) -> Floats:
        angles = 2 * np.pi * hertz * t
        return mean + np.exp(-decay * t) * (a * np.cos(angles) + b * np.sin(angles))

    signal = (signal - signal.mean()) / signal.std()
    guess = np.abs(np.fft.rfft(signal, 4096)).argmax() * FPS / 4096
    found = curve_fit(wave, np.arange(len(signal)) / FPS, signal, (guess, 0.1, 1, 1, 0.1))[0]
    return float(found[0]), float(found[1])
