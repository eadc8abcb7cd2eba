"""The exact diffuse start (Koopman and Durbin), and its reverse pass.

Diffuse states are random walks, so the infinite part of the covariance changes only when
an observation reveals a new direction: the part w of its loading that is orthogonal to
those revealed before. That observation has gain w / w'w and log-density
-(log 2 pi + log w'w) / 2, whatever the regime. Finding the directions is Gram-Schmidt.
"""

import math

from numpy import ndarray as Array

from bayes_tp.statespace.kernels.jit import step
from bayes_tp.statespace.kernels.linalg.small import add, add_outer, dot, fill
from bayes_tp.statespace.kernels.tape import Tape
from bayes_tp.statespace.system import DIFFUSE_TOLERANCE, System


@step
def get_loading_row(system: System, t: int) -> int:
    """Where date t's loadings are, whether or not they vary."""
    return t if len(system.loading) > 1 else 0


@step
def find_directions(system: System, data: Array, tape: Tape) -> None:
    n, p = data.shape
    fill(tape.diffuse_position, math.inf)
    fill(tape.diffuse_direction, 0.0)
    found = 0
    for position in range(n * p):
        if found == system.diffuse:
            break
        t, series = divmod(position, p)
        if math.isnan(data[t, series]):
            continue
        z = system.loading[get_loading_row(system, t), 0, series]
        w = tape.diffuse_direction[found]
        for i in range(system.diffuse):
            w[i] = z[i]
        for earlier in range(found):
            u = tape.diffuse_direction[earlier]
            add(w, -dot(u, z) / dot(u, u), u)
        if dot(w, w) > DIFFUSE_TOLERANCE * dot(z, z):
            tape.diffuse_position[found] = position
            found += 1


@step
def get_diffuse_direction(tape: Tape, position: int) -> int:
    """Which direction the observation revealed, or -1."""
    for direction in range(len(tape.diffuse_position)):
        if tape.diffuse_position[direction] == position:
            return direction
    return -1


@step
def project_on_diffuse(tape: Tape, dates: int, projector: Array) -> int:
    """How many directions the first dates leave unknown, and the projector onto them."""
    unknown = len(tape.diffuse_position)
    fill(projector, 0.0)
    for k in range(len(tape.diffuse_position)):
        projector[k, k] += 1.0
        if tape.diffuse_position[k] < dates * tape.innovation.shape[3]:
            w = tape.diffuse_direction[k]
            add_outer(projector, -1 / dot(w, w), w, w)
            unknown -= 1
    return unknown


@step
def reverse_directions(system: System, tape: Tape, direction_bar: Array, bar: System) -> None:
    """Pass the directions' cotangents back to the loadings they came from."""
    p = system.loading.shape[2]
    for found in range(system.diffuse - 1, -1, -1):
        if math.isinf(tape.diffuse_position[found]):
            continue
        t, series = divmod(int(tape.diffuse_position[found]), p)
        row = get_loading_row(system, t)
        z, z_bar = system.loading[row, 0, series], bar.loading[row, 0, series]
        w_bar = direction_bar[found]
        for i in range(system.diffuse):
            z_bar[i] += w_bar[i]
        for earlier in range(found):
            u, u_bar = tape.diffuse_direction[earlier], direction_bar[earlier]
            length = dot(u, u)
            along_z, along_bar = dot(u, z) / length, dot(u, w_bar) / length
            add(z_bar, -along_bar, u)
            add(u_bar, -along_z, w_bar)
            add(u_bar, -along_bar, z)
            add(u_bar, 2 * along_z * along_bar, u)
