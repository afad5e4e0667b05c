"""Short models that make some stage of roac do a great deal of work, in any size."""

from __future__ import annotations

import math

PLANE = "state x, v in [-2, 2]\nx' = v\n"


def nested_kinks(depth: int) -> str:
    """All of them switch at the equilibrium."""
    force = "x"
    for k in range(depth):
        force = f"{'min' if k % 2 else 'max'}({force}, {1 + k / 10:g}*x + {k / 50:g}*v)"
    return f"{PLANE}v' = -v - {force}\n"


def added_kinks(count: int) -> str:
    kinks = " + ".join(f"abs(x + {k + 1}*v)" for k in range(count))
    return f"{PLANE}v' = -v - x + ({kinks})/{20 * count**2}\n"


def wide_minimum(count: int) -> str:
    """A stiffness that is the least of so many lines."""
    lines = ", ".join(f"{1 + k / count:.5f} - {k / count / 2:.5f}*v^2" for k in range(count))
    return f"{PLANE}v' = -v - x*min({lines})\n"


def disturbances(count: int, factor: str = "1") -> str:
    """With the plain factor, x settles within count / 1000 of 1."""
    names = [f"d{k}" for k in range(count)]
    declared = "".join(f"disturbance {name} in [-0.001, 0.001]\n" for name in names)
    return f"state x in [0, 4]\n{declared}x' = 1 - x + {factor}*({' + '.join(names)})\n"


def chained_parameters(count: int) -> str:
    declared = "".join(f"param p{k} in [0.9, 1.1]\n" for k in range(count))
    products = " + ".join(f"p{k}*p{k + 1}" for k in range(count - 1))
    return f"state x in [-1, 1]\n{declared}x' = -x*({products})/{count} + x^3/2\n"


def long_table(points: int) -> str:
    places = [4 * k / (points - 1) - 2 for k in range(points)]
    across, up = (", ".join(f"{f(x):.6f}" for x in places) for f in (float, math.sin))
    return f"{PLANE}v' = -v - interp(x, [{across}], [{up}])\n"


def copies(count: int) -> str:
    """For `design`."""
    return "".join(
        f"state x{k} in [-2, 2]\ninput u{k} in [-1, 1]\nx{k}' = x{k} + u{k}\n" for k in range(count)
    )


def voltage_circle(scale: str = "top/max(top, sqrt(u^2 + v^2))") -> str:
    """A drive whose voltage is limited in size, and is within that limit at rest."""
    return f"""
state id, iq, w in [-10, 10]
state a, b, c in [-5, 5]
param top = 12
let u = -2*id + a + 1
let v = -2*iq + b + c - w + 3
let s = {scale}
id' = -id + 0.1*w*iq + u*s - 1
iq' = -iq - 0.1*w*id - 0.5*w + v*s - 3
w' = iq - 0.2*w
a' = -id
b' = c - w - iq
c' = -0.2*w
"""


def nested_functions(states: int, depth: int) -> str:
    lines = [f"state x{k} in [-1, 1]" for k in range(states)]
    for k in range(states):
        term = " + ".join(f"x{j}*x{(j + k + 1) % states}" for j in range(states))
        for level in range(depth):
            term = f"{'tanh' if level % 2 else 'sin'}({term}) + x{(k + level) % states}^2"
        lines.append(f"x{k}' = -x{k} + {term}")
    return "\n".join(lines)


def dense_power(states: int, degree: int) -> str:
    total = " + ".join(f"x{k}" for k in range(states))
    return "".join(
        f"state x{k} in [-1, 1]\nx{k}' = -x{k} + (({total})/{states + k})^{degree}\n"
        for k in range(states)
    )


def marginal_ring(states: int) -> str:
    """Its Jacobian decides nothing, so every test of refutation is tried."""
    return "".join(
        f"state x{k} in [-1, 1]\nx{k}' = x{(k + 1) % states} - x{k - 1 if k else states - 1}"
        f" - x{k}^3*(1 + sin(x{(k + 2) % states})^2)\n"
        for k in range(states)
    )


def stiff_chain(states: int) -> str:
    return "".join(
        f"state x{k} in [-1, 1]\nx{k}' = {10 ** (3 * k)}*(-x{k} + x{(k + 1) % states}^2)\n"
        for k in range(states)
    )


def dense_program(variables: int, degree: int) -> str:
    """For `solve`."""
    names = [f"y{k}" for k in range(variables)]
    powers = " + ".join(f"{name}^{degree}" for name in names)
    lower = f"((1 + {' + '.join(names)})/{variables})^{degree - 1}"
    block = f"scalar t; maximize t; require {powers} + {lower} - t is sos"
    return f"var {', '.join(names)}\nprogram {{ {block} }}\n"
