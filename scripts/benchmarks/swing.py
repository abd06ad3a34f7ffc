"""A cantilever is let go and swings for a second: the processor time that a right answer costs.

The answer is the largest mean drop of the tip's face in any frame. Laws differ at this strain, so
each is judged against its own drop with very short steps. Both programs use one thread.
"""

import math
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from examples.primitives import tet_box

import pliant
from pliant.core.arrays import Floats
from pliant.core.meshing.build import build_solid
from pliant.core.stepping.simulation import Simulation

from .tables import table

BEAM = tet_box((1.0, 0.2, 0.2), (30, 6, 6), (0.5, 0.1, 0.1))
MATERIAL = pliant.Material(1e6, 0.3, 1000.0)
ROOT, TIP = (np.flatnonzero(np.isclose(BEAM.points[:, 0], x)) for x in (0, 1))
FRAMES = 24  # in the one second
CLOSE = 0.01
LADDER = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)  # steps in a frame
FINE, FINE_EXPLICIT = 24, 160  # steps in a frame, for a converged drop


@dataclass
class Swing:
    drop: float  # m, or NaN if it diverged
    seconds: float  # of the processor, for the steps and for reading each frame
    set_up: float  # from the mesh to the first step


@dataclass
class Trial:
    program: str
    family: str
    substeps: int | None
    drop: float
    converged: float
    seconds: float
    set_up: float
    verdict: str = ""  # such as "best" or "default"

    @property
    def error(self) -> float:
        return self.drop / self.converged - 1

    @property
    def is_close(self) -> bool:
        return abs(self.error) <= CLOSE


Runner = Callable[[int | None], Swing]


def measure(with_mujoco: bool) -> list[Trial]:
    """Every setting that was tried. Those with a verdict are timed as the best of three."""
    runners: dict[str, Runner] = {}
    trials: list[Trial] = []

    def attempt(program: str, family: str, converged: float, substeps: int | None) -> Trial:
        run = runners[family](substeps)
        trials.append(Trial(program, family, substeps, converged=converged, **vars(run)))
        return trials[-1]

    finalists = []
    for law in (MATERIAL.model, "corotational"):
        converged = _pliant(law, pliant.Solver(), FINE).drop
        for integrator in ("bdf2", "newmark"):
            for passes in (None, 1):
                family = f"{law}, {integrator}" + ", one pass" * bool(passes)
                solver = pliant.Solver(integrator, adaptive=not passes, newton_iterations=passes)
                runners[family] = partial(_pliant, law, solver)
                finalists += _coarsest(partial(attempt, "Pliant", family, converged))
        if law == MATERIAL.model:
            default = attempt("Pliant", f"{law}, {pliant.Solver().integrator}", converged, None)
            default.verdict = "default"
            usual = _best(finalists, "best with the default law")
    chosen = [default, *usual, *(trial for trial in _best(finalists) if trial not in usual)]
    if with_mujoco:
        runners |= {name: partial(_mujoco, name) for name in ("Euler", "discrete")}
        converged = _mujoco("Euler", FINE_EXPLICIT).drop
        finalists = [_least_stable(partial(attempt, "MuJoCo", "Euler", converged))]
        for substeps in LADDER[::2]:
            finalists.append(trial := attempt("MuJoCo", "discrete", converged, substeps))
            if trial.is_close or trial.seconds > 1.5 * finalists[0].seconds:
                break
        chosen += _best(finalists)
    for trial in chosen * 2:  # in turns, so that a slow spell of the machine falls on all
        again = runners[trial.family](trial.substeps)
        trial.seconds = min(trial.seconds, again.seconds)
        trial.set_up = min(trial.set_up, again.set_up)
    return trials


def describe(trials: list[Trial]) -> str:
    chosen = [trial for trial in trials if trial.verdict]
    peer = next((trial for trial in chosen if trial.program == "MuJoCo"), None)

    def row(t: Trial) -> list[object]:
        setting = [f"{t.program}'s {t.verdict}", t.family, t.substeps or "chosen"]
        drops = [f"{t.drop:.4f}", f"{t.converged:.4f}", f"{t.error:+.2%}"]
        shares = ["", ""]
        if peer:
            whole = (t.seconds + t.set_up) / (peer.seconds + peer.set_up)
            shares = [f"{t.seconds / peer.seconds:.2f}", f"{whole:.2f}"]
        return [*setting, *drops, f"{t.seconds:.3f}", *shares]

    drops, times = ("Drop, m", "Converged", "Error"), ("CPU, s", "Of MuJoCo's", "With set-up")
    return table(("", "Setting", "Substeps", *drops, *times), map(row, chosen))


def _coarsest(attempt: Callable[[int], Trial]) -> list[Trial]:
    """The next finer setting has to be close too, or errors that cancel by luck would win."""
    before = None
    for substeps in LADDER[: LADDER.index(FINE)]:
        trial = attempt(substeps)
        if before and before.is_close and trial.is_close:
            return [before]
        before = trial
    return []


def _least_stable(attempt: Callable[[int], Trial]) -> Trial:
    """Explicit steps are accurate as soon as they are stable. This finds that point to 3%."""
    low, high, found = 0, FINE_EXPLICIT, None
    while found is None or high - low > 0.03 * high:
        trial = attempt(middle := (low + high + 1) // 2)
        low, high, found = (low, middle, trial) if trial.is_close else (middle, high, found)
    return found


def _best(trials: list[Trial], verdict: str = "best") -> list[Trial]:
    best = sorted((trial for trial in trials if trial.is_close), key=lambda t: t.seconds)[:1]
    for trial in best:
        trial.verdict = verdict
    return best


def _swing(began: float, frames: Iterable[Floats]) -> Swing:
    start = time.process_time()
    drops = [(BEAM.points[TIP, 2] - nodes[TIP, 2]).mean() for nodes in frames]
    drop = float(max(drops)) if len(drops) == FRAMES else math.nan
    return Swing(drop, time.process_time() - start, start - began)


def _pliant(law: str, solver: pliant.Solver, substeps: int | None) -> Swing:
    def frames() -> Iterable[Floats]:
        for _ in range(FRAMES):
            simulation.advance()
            yield simulation.snapshot()[0].nodes

    began, pins = time.process_time(), (pliant.Pin(vertices=ROOT),)
    body = pliant.Body("beam", BEAM, replace(MATERIAL, model=law), self_collision=False, pins=pins)
    scene = pliant.Scene((body,), fps=FRAMES, solver=replace(solver, substeps=substeps))
    with Simulation(scene, [build_solid(BEAM, body.nodes)], threads=1) as simulation:
        return _swing(began, frames())


def _mujoco(integrator: str, substeps: int) -> Swing:
    import mujoco

    def frames() -> Iterable[Floats]:
        for frame in range(1, FRAMES + 1):
            mujoco.mj_step(model, data, substeps)
            if not math.isclose(data.time, frame / FRAMES):  # it has diverged and started again
                return
            mujoco.mj_kinematics(model, data)
            mujoco.mj_flex(model, data)
            yield data.flexvert_xpos

    mujoco.set_mju_user_warning(lambda _: None)  # or it leaves a log in the working folder
    points, tets, root = (" ".join(map(str, a.ravel())) for a in (BEAM.points, BEAM.tets, ROOT))
    corners = BEAM.points[BEAM.tets]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6
    masses = np.bincount(BEAM.tets.ravel(), np.repeat(MATERIAL.density * volumes / 4, 4))
    began = time.process_time()
    spec = mujoco.MjSpec.from_string(f"""
        <mujoco>
          <size memory="200M"/>
          <option integrator="{integrator}" timestep="{1 / (FRAMES * substeps)}" solver="CG">
            <flag contact="disable"/>
          </option>
          <worldbody>
            <flexcomp name="beam" type="direct" dim="3" point="{points}" element="{tets}">
              <contact contype="0" conaffinity="0" selfcollide="none"/>
              <elasticity young="{MATERIAL.young}" poisson="{MATERIAL.poisson}"/>
              <pin id="{root}"/>
            </flexcomp>
          </worldbody>
        </mujoco>""")
    for body in spec.bodies[1:]:
        body.mass = masses[int(body.name.rpartition("_")[2])]
    with warnings.catch_warnings(action="ignore"):  # it does not count elasticity as a force
        model = spec.compile()
    data = mujoco.MjData(model)
    return _swing(began, frames())
