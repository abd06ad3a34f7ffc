"""Whole simulations, on default solver settings, against textbook mechanics."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from benchmarks.tables import table
from examples.primitives import box, sphere, tet_box
from motion import FLOOR, WEIGHTLESS, run
from scipy.integrate import quad, solve_bvp
from scipy.optimize import brentq

from pliant import Body, Collider, Material, Mesh, Plane, Scene, Solver
from pliant.core.arrays import Floats

from .bars import ALONG, DENSITY, DOWN, FPS, G, bar, clamped, moved, settled, tip_shift, vibration
from .checks import Checks

TITLE = "Closed forms"
SIDE = 0.05  # m, of a bar that is slender enough for beam theory
SLENDER = box((1, SIDE, SIDE), (0.5, 0, 0))

Row = tuple[str, str, float, float, float]  # what, by which theory, expected, found, bound


def section(checks: Checks) -> str:
    rows = [
        (
            what,
            theory,
            f"{expected:.4g}",
            f"{found:.4g}",
            *checks.error(what, found / expected - 1, bound),
        )
        for group in (_flight, _stretching, _bending, _twisting, _contact)
        for what, theory, expected, found, bound in group()
    ]
    return f"""\
Each row is a whole simulation with the default solver, and with the default law unless it names
another. Bars are 1 m long and square. Slender ones are {SIDE} m wide, with 2,000 nodes.

{table(("Quantity", "Theory", "Expected", "Pliant", "Error", "Bound"), rows)}

Linear tetrahedra are too stiff in bending and twisting while a part is only a few cells thick,
which is what the wide bounds allow for. For slender parts that must bend by the right amount, use
[the grid](grid.md#which-to-choose) or more nodes.

The bar's impact sends a sharp front along it, which four steps a frame blur. Step control follows
only a body's rigid motion, so it does not see that. With 8 substeps the bar leaves at 0.095 m/s,
and with 16 at 0.099.
"""


def _flight() -> Iterator[Row]:
    cube = Body("cube", tet_box((1, 1, 1), (3, 3, 3)), Material(1e5))
    yield "Free fall in 1 s, m", "g t²/2", G / 2, -moved(cube, DOWN, FPS).centre[-1, 2], 1e-4
    fall = moved(replace(cube, material=Material(1e5, damping_mass=2.0)), DOWN, FPS)
    expected = G / 2 * (1 - np.exp(-2))
    yield "Its speed with air drag, m/s", "g/α (1 − exp(−α t))", expected, fall.speed[-1], 0.005


def _stretching() -> Iterator[Row]:
    """With a Poisson's ratio of 0, a bar is exactly a rod."""
    young, mesh = 1e4, bar(4)
    forces = {
        "neohookean": ("P = E (λ − 1/λ)/2", lambda s: (s - 1 / s) / 2),
        "stvk": ("P = E λ (λ² − 1)/2", lambda s: s * (s * s - 1) / 2),
        "corotational": ("P = E (λ − 1)", lambda s: s - 1),
    }
    for law, (formula, force) in forces.items():

        def strain(below: float, force: Callable[[float], float] = force) -> float:
            return brentq(lambda s: young * force(s) - DENSITY * G * below, 0.9, 9) - 1

        found = tip_shift(clamped(mesh, Material(young, 0.0, model=law)), ALONG)[0]
        yield f"Stretch of a hanging `{law}` bar, m", formula, quad(strain, 0, 1)[0], found, 0.01

    hanging = settled(clamped(mesh, Material(1e8, 0.0)), ALONG)
    yield "Mean stress in a stiff one, Pa", "ρ g L/2", DENSITY * G / 2, hanging.stress.mean(), 0.01
    for damping in 0.0, 0.01:
        body = clamped(mesh, Material(16 * DENSITY, 0.0, damping_stiffness=damping))
        hertz, decay = vibration(moved(body, (0.01, 0, 0), 4 * FPS).centre[:, 0])
        if damping:
            yield "Its decay with damping, 1/s", "β ω²/2", damping * 2 * np.pi**2, decay, 0.03
        else:
            yield "Lengthwise vibration, Hz", "√(E/ρ) / 4L", 1.0, hertz, 0.01


def _bending() -> Iterator[Row]:
    young = 1.5e7
    load = DENSITY * G * 12 / (young * SIDE**2)  # weight for each metre, over E I
    hertz = 1.8751**2 / (2 * np.pi) * np.sqrt(G / load)
    for kind, name, bound in ("grid", "the grid", 0.02), ("tets", "tetrahedra", 0.2):
        body = clamped(SLENDER, Material(young), discretization=kind)
        sag = -tip_shift(body, (0, 0, -G / 100))[2]
        yield (
            f"Small sag of a slender bar on {name}, mm",
            "q L⁴/8EI",
            10 * load / 8,
            1e3 * sag,
            bound,
        )
        drop = -tip_shift(body, DOWN)[2]
        yield "Its large sag, m", "The heavy elastica", _elastica(load), drop, bound
        found = vibration(moved(body, (0, 0, -G / 100), 2 * FPS).centre[:, 2])[0]
        yield "Its vibration, Hz", "Euler and Bernoulli", hertz, found, bound


def _elastica(load: float) -> float:
    """The tip's drop, from θ'' = -load (1 - s) cos θ."""
    places = np.linspace(0, 1, 50)
    found = solve_bvp(
        lambda s, y: np.array([y[1], -load * (1 - s) * np.cos(y[0]), np.sin(y[0])]),
        lambda root, tip: np.array([root[0], tip[1], root[2]]),
        places,
        np.zeros((3, len(places))),
        tol=1e-8,
    )
    return float(found.y[2, -1])


def _twisting() -> Iterator[Row]:
    shear, shape = 2e4, 0.1406 * 6  # a square's torsion constant, over its polar moment
    expected = np.sqrt(shape * shear / DENSITY) / 4
    for kind, name, bound in ("grid", "the grid", 0.03), ("tets", "tetrahedra", 0.2):
        more = {"discretization": kind, "angular_velocity": (0.05, 0, 0)}
        track = moved(clamped(SLENDER, Material(2.6 * shear), **more), WEIGHTLESS, 2 * FPS)
        rest = track.nodes[0]
        twist = np.cross(rest, track.nodes - rest)[..., 0] * np.sin(np.pi / 2 * rest[:, 0])
        found = vibration(twist @ track.masses)[0]
        yield f"Twisting of a slender bar on {name}, Hz", "Saint-Venant", expected, found, bound


def _contact() -> Iterator[Row]:
    def acceleration(body: Body, degrees: float) -> float:
        gravity = G * np.sin(np.radians(degrees)), 0.0, -G * np.cos(np.radians(degrees))
        path = run(Scene((body,), (FLOOR,), frame_end=30, gravity=gravity))[0].centre[6:, 0]
        return 2 * np.polyfit(np.arange(len(path)) / FPS, path, 2)[0]

    block = Body("block", box((0.3, 0.3, 0.1), (0, 0, 0.05)), Material(1e6), 300)
    expected = G * (np.sin(np.radians(35)) - 0.5 * np.cos(np.radians(35)))
    yield "A block on 35°, m/s²", "g (sin θ − μ cos θ)", expected, acceleration(block, 35), 0.01
    ball = Body("ball", sphere(0.1, (0, 0, 0.1), 4), Material(3e5, 0.45), 600)
    expected = 5 / 7 * G * np.sin(np.radians(20))
    yield "A ball that rolls down 20°, m/s²", "5/7 g sin θ", expected, acceleration(ball, 20), 0.05

    speeds = _bounce(bar(4), Solver())
    slope = np.polyfit(np.arange(4, 13) / FPS, speeds[4:13], 1)[0]
    yield "Push of a wall on a bar that hits it, m/s²", "v √(E/ρ) / L", 0.4, slope, 0.03
    yield "The bar's rebound, m/s", "v", 0.1, speeds[-1], 0.05


def _bounce(mesh: Mesh, solver: Solver) -> Floats:
    """In each frame, the speed of a bar that meets a wall end on at 0.1 m/s."""
    rod = clamped(mesh, Material(16 * DENSITY, 0.0), pins=(), velocity=(-0.1, 0, 0))
    wall = Collider("wall", Plane((-0.01, 0, 0), (1, 0, 0)), friction=0.0)
    track, _ = run(Scene((rod,), (wall,), frame_end=FPS, gravity=WEIGHTLESS, solver=solver))
    return track.momentum[:, 0] / track.masses.sum()
