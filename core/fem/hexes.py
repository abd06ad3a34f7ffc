"""The forces and tangent of one cut cell.

The law is evaluated once, at the mean deformation gradient of the cell's material, which makes any
constant strain exact. What varies about that mean is resisted as in `bending`, in a frame that
turns with the cell. A brace adds little to that until the cell is visibly warped, so that a thin
cell neither crumples under a contact nor stiffens a gentle bend.

Where a pin holds the cell, Nitsche's terms are those of a gradient that is lifted by the gap (Bassi
and Rebay 1997). They then have an energy, and a tangent as definite as the law's, at any strain.
"""

from functools import cache
from typing import Any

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


@inline
def _shape(shapes: Floats, e: int, corner: int, row: int) -> Vec:
    return load(shapes, 24 * e + 3 * corner + row)


@inline
def _parity(corner: int) -> float:
    """The corner's weight in the product xyz."""
    return 1.0 if (corner ^ corner >> 2) & 1 else -1.0


@subroutine
def _modes(field: Floats, corners: Ints, shapes: Floats, e: int) -> tuple[Mat, Mat, Vec]:
    """A field's mean gradient, its products yz, xz and xy, and its product xyz."""
    origin, gradient, products, twist = load(field, corners[e, 0]), NOTHING, NOTHING, ZERO
    for a in range(1, 8):
        value = sub(load(field, corners[e, a]), origin)
        gradient = plus_outer(gradient, value, _shape(shapes, e, a, MEAN))
        products = plus_outer(products, value, _shape(shapes, e, a, PRODUCTS))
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


@subroutine
def _bend(
    e: int, cells: Any, x: Floats, v: Floats, frequency: float, forces: Floats, blocks: Floats
) -> tuple[Mat, Mat]:
    """Write the forces and blocks of bending. Returns the mean gradients of `x` and `v`."""
    corners, shapes, constants, stiffness = cells
    f, products, twist = _modes(x, corners, shapes, e)
    warp, onset = inner(products, products) + TWIST_SHARE * dot(twist, twist), constants[e, ONSET]
    brace = constants[e, BRACE] * (warp + AT_REST * onset) / (warp + onset)
    hardening = 2.0 * (1.0 - AT_REST) * constants[e, BRACE] * onset / (warp + onset) ** 2
    beta, twisting = constants[e, BETA], constants[e, TWIST] + TWIST_SHARE * brace
    r, rate, bent, twisted = nearest_rotation(f), NOTHING, products, twist
    # How the frame turns with the gradient, which in a cell crushed to a line it need not.
    lever = plus_identity(times(-1.0, product(f, transpose(r))), inner(f, r))
    turning = times(1.0 / max(determinant(lever), 0.5), cofactor(lever))
    if beta > 0.0:
        rate, bending, twirl = _modes(v, corners, shapes, e)
        unspin = skew(scale(-1.0, apply(turning, _crosses(r, rate))))
        bent = plus(bent, times(beta, plus(bending, product(unspin, products))))
        twisted = add_scaled(twisted, beta, add(twirl, apply(unspin, twist)))
    at = 6 * e
    xx, yy = _turned(stiffness, at, r), _turned(stiffness, at + 1, r)
    zz, xy = _turned(stiffness, at + 2, r), _turned(stiffness, at + 3, r)
    xz, yz = _turned(stiffness, at + 4, r), _turned(stiffness, at + 5, r)
    xx, yy, zz = plus_identity(xx, brace), plus_identity(yy, brace), plus_identity(zz, brace)
    p, q, s = bent
    moments = (
        add(add(apply(xx, p), apply(xy, q)), apply(xz, s)),
        add(add(apply_transposed(xy, p), apply(yy, q)), apply(yz, s)),
        add(add(apply_transposed(xz, p), apply_transposed(yz, q)), apply(zz, s)),
    )
    torque = add_scaled(_crosses(products, moments), twisting, cross(twist, twisted))
    reaction = product(skew(apply(turning, torque)), r)
    damped, pair = 1.0 + beta * frequency, 28 * e
    for a in range(8):
        own = _shape(shapes, e, a, PRODUCTS)
        force = sub(apply(reaction, _shape(shapes, e, a, MEAN)), apply(moments, own))
        save(forces, 8 * e + a, add_scaled(force, -twisting * _parity(a), twisted))
        warping = scale(
            hardening, add_scaled(apply(products, own), TWIST_SHARE * _parity(a), twist)
        )
        own = scale(damped, own)
        first = _mixed(xx, transpose(xy), transpose(xz), own)
        second, third = _mixed(xy, yy, transpose(yz), own), _mixed(xz, yz, zz, own)
        for b in range(a + 1, 8):
            other = _shape(shapes, e, b, PRODUCTS)
            warped = add_scaled(apply(products, other), TWIST_SHARE * _parity(b), twist)
            block = plus_outer(_mixed(first, second, third, other), warping, warped)
            block = plus_identity(block, damped * twisting * _parity(a) * _parity(b))
            save_matrix(blocks, pair, block)
            pair += 1
    return f, rate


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
                total_shape = add(total_shape, _shape(shapes, e, a, LIFTED))
        minors, bulk = cofactor(f), omitted * lam
        pressure = bulk * (determinant(f) - 1.0 + beta * inner(minors, rate))
        stress, of_law = respond(f, rate, (constants[e, MU], lam, beta, frequency), pressure)
        tangent = of_law, minors, bulk * (1.0 + beta * frequency)
        for a in range(8):
            mean, own = _shape(shapes, e, a, MEAN), scale(firm, _shape(shapes, e, a, LIFTED))
            # The stress pulls on the material, less the share of it that a pin bears.
            arm = add_scaled(own, constants[e, VOLUME] - firm, mean)
            force = sub(load(forces, 8 * e + a), apply(stress, arm))
            for b in range(a + 1, 8):
                total = block(tangent, own, _shape(shapes, e, b, LIFTED))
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
        out[e] = von_mises(_modes(x, corners, shapes, e)[0], constants[e, MU], constants[e, LAMBDA])

    variant = respond.__module__.rpartition(".")[2]
    return Kernel(evaluate, 32, variant), Kernel(stress, 256, variant)


@kernel(grain=512)
def volume_ratios(e: int, cells: Any, x: Floats, out: Floats) -> None:
    out[e] = determinant(_modes(x, cells[0], cells[1], e)[0])
