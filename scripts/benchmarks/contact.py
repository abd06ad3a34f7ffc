"""What contact costs: building the compliance, a whole step, and piles of many bodies."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from examples import pile
from examples.primitives import box

import pliant
from pliant.core.bodies.body import SoftBody
from pliant.core.constraints.compliance import Compliance, Party
from pliant.core.constraints.jacobian import Jacobian
from pliant.core.linalg.inverse import PartialInverse
from pliant.core.meshing.build import build_solid
from pliant.core.stepping.simulation import Simulation

from .start import run


def measure() -> None:
    slab = box((1, 1, 0.8), (0, 0, 0.4))
    body = pliant.Body("block", slab, pliant.preset("jelly", slab), 6000, velocity=(1.0, 0.3, 0.0))
    scene = pliant.Scene((body,), (pliant.Collider("floor", pliant.Plane()),), frame_end=25)
    _compare_compliance(scene)
    _compare_steps(scene)
    _compare_piles()


def _best(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def _compare_compliance(scene: pliant.Scene) -> None:
    """On the contacts of a block that has slid for a few frames."""
    with Simulation(scene, [build_solid(scene.bodies[0].mesh, scene.bodies[0].nodes)]) as sliding:
        for _ in range(4):
            sliding.advance()
        world, state = sliding.model.world, sliding.state
        assert world is not None
        at = world.vertices(state.x, state.frame)
        planes = np.stack([world.planes_at(state.frame).poses] * 2, axis=1)
        jacobian = Jacobian.of(
            world.detector.find(at, at, planes, state.multipliers.contacts.keys), world
        )
        body, sides = world.bodies[0], np.flatnonzero(jacobian.bodies == 0)
        party = Party.of(body, jacobian, sides, np.zeros_like(body.rest))
        by_rows = _best(lambda: _solve_each_row(body, jacobian))
        isolated = _best(lambda: PartialInverse(body.factor.inverse.factor).include(party.touching))
        rows = _best(lambda: Compliance.of(jacobian, [party]))
        known = [PartialInverse(body.factor.inverse.factor) for _ in range(3)]
        for inverse in known:
            inverse.include(np.delete(party.touching, np.s_[::10]))
        reused = _best(lambda: known.pop().include(party.touching))
    print(f"{len(body.rest):,} nodes, {len(sides)} contacts on {len(party.touching)} nodes")
    print(f"compliance by one solve a row: {1e3 * by_rows:.0f} ms")
    print(f"  by isolated nodes: {by_rows / (isolated + rows):.0f} times faster")
    print(
        f"  with nine in ten nodes reused: {by_rows / (reused + rows):.0f} times faster", flush=True
    )


def _solve_each_row(body: SoftBody, jacobian: Jacobian) -> None:
    for side in np.flatnonzero(jacobian.bodies == 0):
        for direction in jacobian.frames[side // 2].reshape(3, 3):
            force = np.zeros_like(body.rest)
            np.add.at(force, jacobian.nodes[side], jacobian.weights[side, :, None] * direction)
            body.factor.apply(force)


def step_time(scene: pliant.Scene) -> float:
    """The mean over a bake, in seconds. Steps that were retried count as steps."""
    with tempfile.TemporaryDirectory() as scratch:
        report = pliant.bake(scene, scratch).report
    return float(report["timings"]["stepping"] / (report["steps"] + report["retries"]))


def _compare_steps(scene: pliant.Scene) -> None:
    """Without contact, the block's base is pinned, so that it wobbles just as much."""
    base = pliant.Pin(box=((-9, -9, -9), (9, 9, 1e-3)))
    pinned = replace(scene.bodies[0], pins=(base,), self_collision=False)
    without = step_time(replace(scene, bodies=(pinned,), colliders=()))
    touching = step_time(scene)
    print(
        f"a step with contact: {1e3 * touching:.0f} ms, {touching / without:.1f} times one without"
    )


def _compare_piles() -> None:
    few = step_time(pile.scene(10, frames=48))
    with tempfile.TemporaryDirectory() as scratch:
        result = Path(scratch) / "seconds"
        code = (
            "import sys, pathlib; from benchmarks.contact import pile, step_time; "
            "pathlib.Path(sys.argv[1]).write_text(str(step_time(pile.scene(100, frames=48))))"
        )
        peak = run(["-c", code, str(result)], PYTHONPATH=str(Path(__file__).parents[1]))[1]
        many = float(result.read_text())
    print(f"a pile of 10: {1e3 * few:.0f} ms a step")
    print(f"a pile of 100: {many / few:.1f} times that, peak {peak:.0f} MB")
