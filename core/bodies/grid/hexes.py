"""The forces and tangent of one cut cell.

The law is evaluated once, at the mean deformation gradient of the cell's material, which makes any
constant strain exact. What varies about that mean is resisted as in `incompatible_modes`, in
a frame that turns with the cell. A brace adds little to that until the cell is visibly warped, so
that a thin cell neither crumples under a contact nor stiffens a gentle bend.

Where a pin holds the cell, Nitsche's terms are those of a gradient that is lifted by the gap (Bassi
and Rebay 1997). They then have an energy, and a tangent as definite as the law's, at any strain.
"""

import math
from typing import Any, TypeAlias

from ...arrays import Floats, Ints
from ...backend.compiler import inline, subroutine
from ...backend.kernel import Kernel, kernel
from ...backend.matrices import (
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
    skew,
    times,
    transpose,
)
from ...backend.simd import pick, some
from ...backend.tables import fetch, matrix, number, put_matrix, put_vector, vector
from ...backend.vectors import ZERO, Vec, add, add_scaled, cross, dot, scale, sub
from ...materials.law import Law, per_law

# The columns of a cell's constants. FIRM is the volume that a gap is spread over, TWIST the
# stiffness of the product xyz, BRACE a stiffness that sets in where the products' squares come to
# ONSET, and HELD the cell's number among those that pins hold, or -1.
VOLUME, MU, LAMBDA, BETA, FIRM, TWIST, BRACE, ONSET, HELD = range(9)
RANKS = 9  # from here on, its corners' nodes again, whose order says how a block is stored
# After its eight corners, a cell's indices have its first row in each of these.
FORCES, BLOCKS, GROUNDING, LIFTS = range(8, 12)
LEAST_LEVER = 0.5  # a determinant that is 8 at rest
AT_REST = 0.03  # the share of its stiffness that a brace always has
TWIST_SHARE = 1 / 12  # the mean square of a coordinate, by which xyz strains less than xy
# The rows of a corner's shape: its mean gradient, that lifted, and its weights in yz, xz and xy.
MEAN, LIFTED, PRODUCTS = range(3)

Modes: TypeAlias = tuple[Mat, Mat, Vec]  # the mean gradient, the products, and the twist


@inline
def corner_shape(shapes: Floats, e: int, corner: int, row: int) -> Vec:
    return vector(shapes, 24 * e + 3 * corner + row)


@inline
def _parity(corner: int) -> float:
    """The corner's weight in the product xyz."""
    return 1.0 if (corner ^ corner >> 2) & 1 else -1.0


@subroutine
def modes_of(field: Floats, corners: Ints, shapes: Floats, e: int) -> Modes:
    """A field's mean gradient, its products yz, xz and xy, and its product xyz."""
    origin, gradient, products, twist = fetch(field, corners, e, 0), NOTHING, NOTHING, ZERO
    for a in range(1, 8):
        value = sub(fetch(field, corners, e, a), origin)
        gradient = plus_outer(gradient, value, corner_shape(shapes, e, a, MEAN))
        products = plus_outer(products, value, corner_shape(shapes, e, a, PRODUCTS))
        twist = add_scaled(twist, _parity(a), value)
    return gradient, products, twist


@inline
def _crosses(m: Mat, n: Mat) -> Vec:
    return add(add(cross(m[0], n[0]), cross(m[1], n[1])), cross(m[2], n[2]))


@subroutine
def _turned(stiffness: Floats, row: int, r: Mat) -> Mat:
    return product(r, product(matrix(stiffness, row), transpose(r)))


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
    xx, yy = matrix(stiffness, 6 * e), matrix(stiffness, 6 * e + 1)
    zz, xy = matrix(stiffness, 6 * e + 2), matrix(stiffness, 6 * e + 3)
    xz, yz = matrix(stiffness, 6 * e + 4), matrix(stiffness, 6 * e + 5)
    p, q, s = product(transpose(r), bent)
    local = (
        add(add(apply(xx, p), apply(xy, q)), apply(xz, s)),
        add(add(apply_transposed(xy, p), apply(yy, q)), apply(yz, s)),
        add(add(apply_transposed(xz, p), apply_transposed(yz, q)), apply(zz, s)),
    )
    return plus(product(r, local), times(brace, bent))


@inline
def _brace(constants: Floats, e: int, shape: Modes) -> tuple[float, float]:
    """Its stiffness, and the square of how far the cell is warped."""
    warp = inner(shape[1], shape[1]) + TWIST_SHARE * dot(shape[2], shape[2])
    onset = number(constants, e, ONSET)
    return number(constants, e, BRACE) * (warp + AT_REST * onset) / (warp + onset), warp


@inline
def _corotated(r: Mat, shape: Modes, rate: Modes) -> tuple[Mat, Mat, Vec]:
    """How the frame turns with the gradient, and the rates of the products and twist in it."""
    f, products, twist = shape
    lever = plus_identity(times(-1.0, product(f, transpose(r))), inner(f, r))
    # The frame of a cell that is crushed to a line need not follow.
    turning = times(1.0 / max(determinant(lever), LEAST_LEVER), cofactor(lever))
    unspin = skew(scale(-1.0, apply(turning, _crosses(r, rate[0]))))
    return turning, plus(rate[1], product(unspin, products)), add(rate[2], apply(unspin, twist))


@subroutine
def bending(cells: Any, e: int, r: Mat, shape: Modes, rate: Modes) -> tuple[Modes, Vec]:
    """The loads on each mode, and the stiffnesses of the brace, its hardening, and the twist."""
    (_, _, constants, stiffness), (_, products, twist) = cells, shape
    beta, onset = number(constants, e, BETA), number(constants, e, ONSET)
    brace, warp = _brace(constants, e, shape)
    hardening = 2.0 * (1.0 - AT_REST) * number(constants, e, BRACE) * onset
    hardening = hardening / ((warp + onset) * (warp + onset))
    twisting = number(constants, e, TWIST) + TWIST_SHARE * brace
    turning, bending_rate, twist_rate = _corotated(r, shape, rate)
    moments = moments_of(stiffness, e, r, brace, plus(products, times(beta, bending_rate)))
    twisted = scale(twisting, add_scaled(twist, beta, twist_rate))
    torque = add(_crosses(products, moments), cross(twist, twisted))
    loads = product(skew(apply(turning, torque)), r), times(-1.0, moments), scale(-1.0, twisted)
    return loads, (brace, hardening, twisting)


@subroutine
def bending_energy(
    cells: Any, e: int, shape: Modes, rate: Modes, lagged: Modes, frequency: float
) -> float:
    """J, with what damping takes in a step if its axes are those of the `lagged` shape."""
    (_, _, constants, stiffness), (f, products, twist) = cells, shape
    warp, onset = _brace(constants, e, shape)[1], constants[e, ONSET]
    stored = constants[e, BRACE] * (warp - (1.0 - AT_REST) * onset * math.log(1.0 + warp / onset))
    stored += inner(products, moments_of(stiffness, e, nearest_rotation(f), 0.0, products))
    stored += constants[e, TWIST] * dot(twist, twist)
    r, brace = nearest_rotation(lagged[0]), _brace(constants, e, lagged)[0]
    _, bending_rate, twist_rate = _corotated(r, lagged, rate)
    lost = inner(bending_rate, moments_of(stiffness, e, r, brace, bending_rate))
    lost += (constants[e, TWIST] + TWIST_SHARE * brace) * dot(twist_rate, twist_rate)
    return float(stored + constants[e, BETA] / frequency * lost) / 2.0


@inline
def _bending_parts(
    turned: Any, shape: Modes, stiffnesses: Vec, damped: float, own: Vec, parity: float
) -> tuple[Mat, Mat, Mat, Mat]:
    """A corner's block with another is linear in the other's weights, and these are its parts."""
    (xx, yy, zz, xy, xz, yz), (_, products, twist) = turned, shape
    _, hardening, twisting = stiffnesses
    warping = scale(hardening, add_scaled(apply(products, own), TWIST_SHARE * parity, twist))
    own = scale(damped, own)
    first = plus_outer(_mixed(xx, transpose(xy), transpose(xz), own), warping, products[0])
    second = plus_outer(_mixed(xy, yy, transpose(yz), own), warping, products[1])
    third = plus_outer(_mixed(xz, yz, zz, own), warping, products[2])
    fourth = plus_outer(NOTHING, warping, scale(TWIST_SHARE, twist))
    return first, second, third, plus_identity(fourth, damped * twisting * parity)


@inline
def _turned_stiffness(stiffness: Floats, e: int, r: Mat, brace: float) -> Any:
    xx, yy = _turned(stiffness, 6 * e, r), _turned(stiffness, 6 * e + 1, r)
    zz, xy = _turned(stiffness, 6 * e + 2, r), _turned(stiffness, 6 * e + 3, r)
    xz, yz = _turned(stiffness, 6 * e + 4, r), _turned(stiffness, 6 * e + 5, r)
    return plus_identity(xx, brace), plus_identity(yy, brace), plus_identity(zz, brace), xy, xz, yz


@inline
def _lift(columns: Floats, indices: Ints, e: int) -> Mat:
    first, second = fetch(columns, indices, e, LIFTS), fetch(columns[1:], indices, e, LIFTS)
    return first, second, fetch(columns[2:], indices, e, LIFTS)


@per_law
def cell_kernels(law: Law) -> tuple[Kernel, Kernel]:
    """The kernels for forces and for stress, with the law compiled in."""
    respond, law_block, von_mises = law.respond, law.block, law.von_mises
    omitted = float(law.nodal_volume)  # the law leaves the change of volume to the cell

    @inline
    def block(tangent: Any, a: Vec, b: Vec) -> Mat:
        own, cofactors, bulk = tangent
        total = law_block(own, a, b)
        if omitted:
            return plus_outer(total, scale(bulk, apply(cofactors, a)), apply(cofactors, b))
        return total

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
        """For a cell, or a tile in which all are held or none.

        `lifts` are what gaps take from the gradient and its rate, and the part to linearise.
        """
        (indices, shapes, constants, stiffness), e = cells, run[i]
        forces, blocks, grounding = staged
        lam, beta, firm = (
            number(constants, e, LAMBDA),
            number(constants, e, BETA),
            number(constants, e, FIRM),
        )
        shape, damped = modes_of(x, indices, shapes, e), 1.0 + beta * frequency
        rates = modes_of(v, indices, shapes, e) if some(beta > 0.0) else (NOTHING, NOTHING, ZERO)
        r = nearest_rotation(shape[0])
        loads, stiffnesses = bending(cells, e, r, shape, rates)
        turned = _turned_stiffness(stiffness, e, r, stiffnesses[0])

        f, rate, is_held, total_shape = (
            shape[0],
            rates[0],
            some(number(constants, e, HELD) >= 0.0),
            ZERO,
        )
        if is_held:
            f = plus(f, times(-1.0, _lift(lifts[0], indices, e)))
            rate = plus(rate, times(-1.0, _lift(lifts[1], indices, e)))
            for a in range(8):
                total_shape = add(total_shape, corner_shape(shapes, e, a, LIFTED))
        cofactors, bulk = cofactor(f), omitted * lam
        pressure = bulk * (determinant(f) - 1.0 + beta * inner(cofactors, rate))
        stress, of_law = respond(
            f, rate, (number(constants, e, MU), lam, beta, frequency), pressure
        )
        tangent, pair = (of_law, cofactors, bulk * damped), 0

        for a in range(8):
            own = scale(firm, corner_shape(shapes, e, a, LIFTED))
            # The stress pulls on the material, less the share of it that a pin bears.
            arm = add_scaled(
                own, number(constants, e, VOLUME) - firm, corner_shape(shapes, e, a, MEAN)
            )
            force = sub(at_corner(loads, shapes, e, a), apply(stress, arm))
            weights = corner_shape(shapes, e, a, PRODUCTS)
            parts = _bending_parts(turned, shape, stiffnesses, damped, weights, _parity(a))
            for b in range(a + 1, 8):
                total = _mixed(parts[0], parts[1], parts[2], corner_shape(shapes, e, b, PRODUCTS))
                total = plus(total, times(_parity(b), parts[3]))
                total = plus(total, block(tangent, own, corner_shape(shapes, e, b, LIFTED)))
                rising = number(constants, e, RANKS + a) < number(constants, e, RANKS + b)
                put_matrix(blocks[pair:], indices, e, BLOCKS, pick(rising, total, transpose(total)))
                pair += 1
            if is_held:
                total, excess = NOTHING, _lift(lifts[2], indices, e)
                for k in range(3):
                    along = block(tangent, own, (1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2)))
                    force = add(force, apply(along, excess[k]))
                    total = plus(total, times(total_shape[k], along))
                put_matrix(grounding[a:], indices, e, GROUNDING, total)
            put_vector(forces[a:], indices, e, FORCES, force)

    def stress(i: int, run: Ints, cells: Any, x: Floats, out: Floats) -> None:
        corners, shapes, constants, _ = cells
        e = run[i]
        out[e] = von_mises(
            modes_of(x, corners, shapes, e)[0],
            number(constants, e, MU),
            number(constants, e, LAMBDA),
        )

    return Kernel(evaluate, 8, law.name), Kernel(stress, 256, law.name)


@per_law
def energy_kernel(law: Law) -> Kernel:
    energy, dissipation, omitted = law.energy, law.dissipation, float(law.nodal_volume)

    @subroutine
    def density(f: Mat, rate: Mat, lagged: Mat, mu: float, lam: float, lag: float) -> float:
        swelling = (determinant(f) - 1.0) ** 2 + lag * inner(cofactor(lagged), rate) ** 2
        own = energy(f, mu, lam) + lag * dissipation(lagged, rate, mu, lam)
        return own + omitted * lam / 2.0 * swelling

    def measure(
        i: int, run: Ints, cells: Any, motion: Any, frequency: float, lifts: Any, out: Floats
    ) -> None:
        """`motion` is x, v and the lagged positions, and `lifts` are what gaps take from each."""
        (indices, shapes, constants, _), e = cells, run[i]
        shape, rates = (
            modes_of(motion[0], indices, shapes, e),
            modes_of(motion[1], indices, shapes, e),
        )
        before, held = modes_of(motion[2], indices, shapes, e), int(constants[e, HELD])
        f, rate, lagged = shape[0], rates[0], before[0]
        if held >= 0:
            f = plus(f, times(-1.0, load_matrix(lifts[0], held)))
            rate = plus(rate, times(-1.0, load_matrix(lifts[1], held)))
            lagged = plus(lagged, times(-1.0, load_matrix(lifts[2], held)))
        mu, lam, lag = constants[e, MU], constants[e, LAMBDA], constants[e, BETA] / frequency
        total = constants[e, FIRM] * density(f, rate, lagged, mu, lam, lag)
        borne = constants[e, FIRM] - constants[e, VOLUME]
        if borne != 0.0:
            # The share that a pin bears does work only through the mean gradient.
            unlifted = plus(lagged, plus(shape[0], times(-1.0, before[0])))
            rate = plus(rate, times(frequency, plus(unlifted, times(-1.0, f))))
            total -= borne * density(unlifted, rate, lagged, mu, lam, lag)
        out[e] = total + bending_energy(cells, e, shape, rates, before, frequency)

    return Kernel(measure, 128, law.name)


@kernel(grain=512)
def volume_ratios(e: int, cells: Any, x: Floats, out: Floats) -> None:
    out[e] = determinant(modes_of(x, cells[0], cells[1], e)[0])
