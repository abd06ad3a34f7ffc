"""The forces and tangent of one cut cell.

The law is evaluated once, at the mean deformation gradient of the cell's material, which makes any
constant strain exact. What varies about that mean is resisted as in `bending`, in a frame that
turns with the cell. A brace adds little to that until the cell is visibly warped, so that a thin
cell neither crumples under a contact nor stiffens a gentle bend.

Where a pin holds the cell, Nitsche's terms are those of a gradient that is lifted by the gap (Bassi
and Rebay 1997). They then have an energy, and a tangent as definite as the law's, at any strain.
"""

from functools import cache
from typing import Any, TypeAlias

from ..arrays import Floats, Ints
from ..device.compiler import inline, subroutine
from ..device.kernel import Kernel, kernel
from ..device.matrices import (
    NOTHING,
    Mat,
    apply,
    apply_transposed,
    cofactor,
    determinant,
    inner,
    load_matrix,
    nearest_rotation,
    plus,
    plus_identity,
    plus_outer,
    product,
    save_matrix,
    skew,
    times,
    transpose,
)
from ..device.vectors import ZERO, Vec, add, add_scaled, cross, dot, load, save, scale, sub
from ..materials.law import Law

# The columns of a cell's constants. FIRM is the volume that a gap is spread over, TWIST the
# stiffness of the product xyz, BRACE a stiffness that sets in where the products' squares come to
# ONSET, and HELD the cell's number among those that pins hold, or -1.
VOLUME, MU, LAMBDA, BETA, FIRM, TWIST, BRACE, ONSET, HELD = range(9)
AT_REST = 0.03  # the share of its stiffness that a brace always has
TWIST_SHARE = 1 / 12  # the mean square of a coordinate, by which xyz strains less than xy
# The rows of a corner's shape: its mean gradient, that lifted, and its weights in yz, xz and xy.
MEAN, LIFTED, PRODUCTS = range(3)

Modes: TypeAlias = tuple[Mat, Mat, Vec]  # the mean gradient, the products, and the twist


@inline
def corner_shape(shapes: Floats, e: int, corner: int, row: int) -> Vec:
    return load(shapes, 24 * e + 3 * corner + row)


@inline
def _parity(corner: int) -> float:
    """The corner's weight in the product xyz."""
    return 1.0 if (corner ^ corner >> 2) & 1 else -1.0


@subroutine
def modes_of(field: Floats, corners: Ints, shapes: Floats, e: int) -> Modes:
    """A field's mean gradient, its products yz, xz and xy, and its product xyz."""
    origin, gradient, products, twist = load(field, corners[e, 0]), NOTHING, NOTHING, ZERO
    for a in range(1, 8):
        value = sub(load(field, corners[e, a]), origin)
        gradient = plus_outer(gradient, value, corner_shape(shapes, e, a, MEAN))
        products = plus_outer(products, value, corner_shape(shapes, e, a, PRODUCTS))
        twist = add_scaled(twist, _parity(a), value)
    return gradient, products, twist


@inline
def _crosses(m: Mat, n: Mat) -> Vec:
    return add(add(cross(m[0], n[0]), cross(m[1], n[1])), cross(m[2], n[2]))


@subroutine
def _turned(stiffness: Floats, row: int, r: Mat) -> Mat:
    return product(r, product(load_matrix(stiffness, row), transpose(r)))


@inline
def _mixed(a: Mat, b: Mat, c: Mat, weights: Vec) -> Mat:
    return plus(plus(times(weights[0], a), times(weights[1], b)), times(weights[2], c))


@inline
def at_corner(loads: Modes, shapes: Floats, e: int, a: int) -> Vec:
    mean = apply(loads[0], corner_shape(shapes, e, a, MEAN))
    bent = apply(loads[1], corner_shape(shapes, e, a, PRODUCTS))
    return add_scaled(add(mean, bent), _parity(a), loads[2])


@subroutine
def moments_of(stiffness: Floats, e: int, r: Mat, brace: float, bent: Mat) -> Mat:
    xx, yy = load_matrix(stiffness, 6 * e), load_matrix(stiffness, 6 * e + 1)
    zz, xy = load_matrix(stiffness, 6 * e + 2), load_matrix(stiffness, 6 * e + 3)
    xz, yz = load_matrix(stiffness, 6 * e + 4), load_matrix(stiffness, 6 * e + 5)
    p, q, s = product(transpose(r), bent)
    local = (
        add(add(apply(xx, p), apply(xy, q)), apply(xz, s)),
        add(add(apply_transposed(xy, p), apply(yy, q)), apply(yz, s)),
        add(add(apply_transposed(xz, p), apply_transposed(yz, q)), apply(zz, s)),
    )
    return plus(product(r, local), times(brace, bent))


@subroutine
def bending(cells: Any, e: int, r: Mat, shape: Modes, rate: Modes) -> tuple[Modes, Vec]:
    """The loads on each mode, and the stiffnesses of the brace, its hardening, and the twist."""
    _, _, constants, stiffness = cells
    (f, products, twist), beta, onset = shape, constants[e, BETA], constants[e, ONSET]
    warp = inner(products, products) + TWIST_SHARE * dot(twist, twist)
    brace = constants[e, BRACE] * (warp + AT_REST * onset) / (warp + onset)
    hardening = 2.0 * (1.0 - AT_REST) * constants[e, BRACE] * onset / (warp + onset) ** 2
    twisting = constants[e, TWIST] + TWIST_SHARE * brace
    # How the frame turns with the gradient, which in a cell crushed to a line it need not.
    lever = plus_identity(times(-1.0, product(f, transpose(r))), inner(f, r))
    turning = times(1.0 / max(determinant(lever), 0.5), cofactor(lever))
    unspin = skew(scale(-1.0, apply(turning, _crosses(r, rate[0]))))
    bent = plus(products, times(beta, plus(rate[1], product(unspin, products))))
    twisted = scale(twisting, add_scaled(twist, beta, add(rate[2], apply(unspin, twist))))
    moments = moments_of(stiffness, e, r, brace, bent)
    torque = add(_crosses(products, moments), cross(twist, twisted))
    loads = product(skew(apply(turning, torque)), r), times(-1.0, moments), scale(-1.0, twisted)
    return loads, (brace, hardening, twisting)


@subroutine
def _bend(
    e: int, cells: Any, x: Floats, v: Floats, frequency: float, forces: Floats, blocks: Floats
) -> tuple[Mat, Mat]:
    """Write the forces and blocks of bending. Returns the mean gradients of `x` and `v`."""
    corners, shapes, constants, stiffness = cells
    f, products, twist = shape = modes_of(x, corners, shapes, e)
    beta, r, at = constants[e, BETA], nearest_rotation(f), 6 * e
    rate = modes_of(v, corners, shapes, e) if beta > 0.0 else (NOTHING, NOTHING, ZERO)
    loads, (brace, hardening, twisting) = bending(cells, e, r, shape, rate)
    xx, yy = _turned(stiffness, at, r), _turned(stiffness, at + 1, r)
    zz, xy = _turned(stiffness, at + 2, r), _turned(stiffness, at + 3, r)
    xz, yz = _turned(stiffness, at + 4, r), _turned(stiffness, at + 5, r)
    xx, yy, zz = plus_identity(xx, brace), plus_identity(yy, brace), plus_identity(zz, brace)
    damped, pair = 1.0 + beta * frequency, 28 * e
    for a in range(8):
        own = corner_shape(shapes, e, a, PRODUCTS)
        save(forces, 8 * e + a, at_corner(loads, shapes, e, a))
        warping = scale(
            hardening, add_scaled(apply(products, own), TWIST_SHARE * _parity(a), twist)
        )
        own = scale(damped, own)
        first = _mixed(xx, transpose(xy), transpose(xz), own)
        second, third = _mixed(xy, yy, transpose(yz), own), _mixed(xz, yz, zz, own)
        for b in range(a + 1, 8):
            other = corner_shape(shapes, e, b, PRODUCTS)
            warped = add_scaled(apply(products, other), TWIST_SHARE * _parity(b), twist)
            block = plus_outer(_mixed(first, second, third, other), warping, warped)
            block = plus_identity(block, damped * twisting * _parity(a) * _parity(b))
            save_matrix(blocks, pair, block)
            pair += 1
    return f, rate[0]


@cache
def cell_kernels(law: Law) -> tuple[Kernel, Kernel]:
    """The kernels for forces and for stress, with the law compiled in."""
    respond, law_block, von_mises = law.respond, law.block, law.von_mises
    omitted = float(law.nodal_volume)  # the law leaves the change of volume to the cell

    @inline
    def block(tangent: Any, a: Vec, b: Vec) -> Mat:
        own, minors, bulk = tangent
        return plus_outer(law_block(own, a, b), scale(bulk, apply(minors, a)), apply(minors, b))

    def evaluate(
        i: int,
        run: Ints,
        cells: Any,
        x: Floats,
        v: Floats,
        frequency: float,
        lifts: Any,
        staged: Any,
    ) -> None:
        """`lifts` are what gaps take from the gradient and its rate, and the part to linearise."""
        corners, shapes, constants, _ = cells
        forces, blocks, grounding = staged
        e = run[i]
        f, rate = _bend(e, cells, x, v, frequency, forces, blocks)
        lam, beta, firm = constants[e, LAMBDA], constants[e, BETA], constants[e, FIRM]
        held, pair, total_shape = int(constants[e, HELD]), 28 * e, ZERO
        if held >= 0:
            f = plus(f, times(-1.0, load_matrix(lifts[0], held)))
            rate = plus(rate, times(-1.0, load_matrix(lifts[1], held)))
            for a in range(8):
                total_shape = add(total_shape, corner_shape(shapes, e, a, LIFTED))
        minors, bulk = cofactor(f), omitted * lam
        pressure = bulk * (determinant(f) - 1.0 + beta * inner(minors, rate))
        stress, of_law = respond(f, rate, (constants[e, MU], lam, beta, frequency), pressure)
        tangent = of_law, minors, bulk * (1.0 + beta * frequency)
        for a in range(8):
            mean, own = (
                corner_shape(shapes, e, a, MEAN),
                scale(firm, corner_shape(shapes, e, a, LIFTED)),
            )
            # The stress pulls on the material, less the share of it that a pin bears.
            arm = add_scaled(own, constants[e, VOLUME] - firm, mean)
            force = sub(load(forces, 8 * e + a), apply(stress, arm))
            for b in range(a + 1, 8):
                total = block(tangent, own, corner_shape(shapes, e, b, LIFTED))
                total = plus(total, load_matrix(blocks, pair))
                rising = corners[e, a] < corners[e, b]
                save_matrix(blocks, pair, total if rising else transpose(total))
                pair += 1
            if held >= 0:
                total, excess = NOTHING, load_matrix(lifts[2], held)
                for k in range(3):
                    along = block(tangent, own, (1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2)))
                    force = add(force, apply(along, excess[k]))
                    total = plus(total, times(total_shape[k], along))
                save_matrix(grounding, 8 * held + a, total)
            save(forces, 8 * e + a, force)

    def stress(i: int, run: Ints, cells: Any, x: Floats, out: Floats) -> None:
        corners, shapes, constants, _ = cells
        e = run[i]
        out[e] = von_mises(
            modes_of(x, corners, shapes, e)[0], constants[e, MU], constants[e, LAMBDA]
        )

    variant = respond.__module__.rpartition(".")[2]
    return Kernel(evaluate, 32, variant), Kernel(stress, 256, variant)


@kernel(grain=512)
def volume_ratios(e: int, cells: Any, x: Floats, out: Floats) -> None:
    out[e] = determinant(modes_of(x, cells[0], cells[1], e)[0])
