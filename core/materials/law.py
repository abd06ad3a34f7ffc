"""What an elastic law provides. Every function is compiled into the elements' kernels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias, TypeVar

from ..backend.matrices import Mat
from ..backend.vectors import Vec

# Lamé's μ and λ (Pa), Rayleigh's stiffness damping β (s), and how velocity changes with position
# within the step (1/s).
Moduli: TypeAlias = tuple[float, float, float, float]


@dataclass(frozen=True)
class Law:
    # (F, dF/dt, moduli, pressure) -> (first Piola-Kirchhoff stress, tangent). The tangent is the
    # Hessian, projected to be positive semi-definite, as any tuple that `block` understands.
    respond: Callable[[Mat, Mat, Moduli, float], tuple[Mat, Any]]
    # (tangent, a, b) -> the stiffness per volume between nodes with shape gradients a and b.
    block: Callable[[Any, Vec, Vec], Mat]
    # (F, μ, λ) -> the elastic energy ψ, J/m³
    energy: Callable[[Mat, float, float], float]
    # (F, dF/dt, μ, λ) -> Rayleigh's dissipation function for β = 1 s, W/m³. Its gradient along
    # dF/dt is the viscous stress.
    dissipation: Callable[[Mat, Mat, float, float], float]
    # (F, μ, λ) -> Pa
    von_mises: Callable[[Mat, float, float], float]
    # The law leaves out the energy λ/2 (J - 1)². The element measures that around each node, where
    # it cannot lock, and hands the law its derivative as `pressure`.
    nodal_volume: bool
    turns: bool = True  # its forces turn with a cell

    @property
    def name(self) -> str:
        return self.respond.__module__.rpartition(".")[2]


Kernels = TypeVar("Kernels")
FACTORIES: list[Callable[[Law], Any]] = []  # so that kernels can be made before a scene asks


def per_law(factory: Callable[[Law], Kernels]) -> Callable[[Law], Kernels]:
    """Decorate a function that compiles a law into kernels. It runs once for each law."""
    FACTORIES.append(once := cache(factory))
    return once


def lame(young: float, poisson: float) -> tuple[float, float]:
    """μ and λ."""
    mu = young / (2 * (1 + poisson))
    return mu, 2 * mu * poisson / (1 - 2 * poisson)
