"""Seeded loops of any size: a stable linear part, nested nonlinear steps, and then a hazard."""

from __future__ import annotations

from collections.abc import Callable
from random import Random

import numpy as np

from benchmarks.hostile.plant import PLAIN, Floats, Plant

SIZES = (1, 1, 2, 2, 3, 4, 4, 4, 5, 6, 8)  # in few states a sector has the least slack
MAPS = 0.3
# Each is 0 where its arguments a and b are. The constant c, from 0.2 to 0.9, sets where it rests.
SMOOTH = (
    *("sin({a} + {c}) - sin({c})", "cos(2*{a}) - 1", "tanh(2*{a} + {c}) - tanh({c})"),
    *("exp({a}) - 1", "log(1 + {c}*{a})", "sqrt({c} + {a}) - sqrt({c})", "tan({a})"),
    *("atan(3*{a} - {c}) + atan({c})", "sinh({a})", "cosh({a} - {c}) - cosh({c})"),
)
INVERSES = (
    *("sigmoid(4*{a} + {c}) - sigmoid({c})", "asin({c}*{a})", "acos({c} + {a}/2) - acos({c})"),
    *("asin(clip({a}, -{c}, {c}))", "acos({c}*cos({a})) - acos({c})"),
)
PRODUCTS = ("{a}*{b}", "{a}^2", "{a}^3", "({c} + {a})*{b}", "{a}*{b}^2", "({c} + {a})^4 - {c}^4")
QUOTIENTS = ("{a}/(1 + {c}*{b})", "1/({c} + {a}) - 1/{c}", "{a}*{b}/({c} + {a}^2)")
LIMITS = (
    *("clip({a}, -{c}, {c}/2)", "min({a}, {c})", "max({a}, {b} - {c})", "abs({a} + {c}) - {c}"),
    *("clip(2*clip({a}, -{c}, 1) - {b}, -0.4, {c})", "min(max({a}, -{c}), {c} + {b})"),
    *("max({a} - {c}/2, 0)", "clip({a} + {c}, -0.1, 0.1) - 0.1"),
)
CIRCLES = (
    "{a}*{c}/max({c}, sqrt({a}^2 + {b}^2))",
    "({a} + 0.5)*min(1, (0.7 + {c})/sqrt(({a} + 0.5)^2 + ({b} - 0.3)^2)) - 0.5",
    "clip({a}, -sqrt(1 - {c}*{b}^2), sqrt(1 - {c}*{b}^2))",
)
TABLES = (
    "interp({a}, [-1, -{c}, 0.1, {c}, 2], [1, -{c}, 0.1, -0.3, 2])",
    "interp({a}, [-1, -0.1, {c}, {c} + 1e-4, {c} + 2e-4], [-0.5, 0, 0, 2, 0])",
)
CORNERS = (  # at rest
    *("0.2*abs({a})", "{a}*abs({a})", "0.2*max({a}, {b})", "{a}*sqrt({a}^2 + {b}^2)"),
    "interp({a}, [-1, 0, {c}, 1], [-0.2, 0, 0, 1])",
)
SWITCHES = ("{c}*(sign({a} - {c}) + 1)", "{a}*sign({b} + {c})", "0.1*{a}*sign({b})")
STEPS = {
    "smooth": SMOOTH,
    "inverse": INVERSES,
    "product": PRODUCTS,
    "quotient": QUOTIENTS,
    "limit": LIMITS,
    "circle": CIRCLES,
    "table": TABLES,
    "corner": CORNERS,
    "switch": SWITCHES,
}
ANY = (*SMOOTH, *INVERSES, *PRODUCTS, *QUOTIENTS, *LIMITS, *CIRCLES, *TABLES)


def _number(random: Random, low: float, high: float) -> float:
    return round(random.uniform(low, high), 2)


def _gain(random: Random) -> float:
    return random.choice((-1, 1)) * _number(random, 0.4, 1.2)


def _mix(random: Random, size: int) -> str:
    chosen = random.sample(PLAIN[:size], min(size, random.randint(1, 2)))
    return " + ".join(f"({_gain(random)})*{u}" for u in chosen)


def slopes(plant: Plant) -> Floats:
    """Of the rates at 0, with each parameter and signal in the middle of its range."""
    middles = {name: sum(ends) / 2 for name, ends in (plant.parameters | plant.signals).items()}
    nudges = 1e-6 * np.eye(plant.size)
    return (plant.field(nudges, middles) - plant.field(-nudges, middles)) / 2e-6


def _linear_part(random: Random, size: int) -> Floats:
    """Damping, and a ring of skew couplings. It stays stable however each row is sped up."""
    matrix = -np.diag([_number(random, 0.5, 1.2) for _ in range(size)])
    for k in range(size):
        for other in ((k + 1) % size, random.randrange(size)):
            matrix[k, other] += (gain := _gain(random))
            matrix[other, k] -= gain
    return matrix


def stable_loop(random: Random, size: int, count: int, steps: tuple[str, ...] = ANY) -> Plant:
    """With `count` steps, half of which take the one before. Their slopes at rest are cancelled."""
    reach = random.choice((1.5, 3, 8))
    bounds = [(-_number(random, 1, reach), _number(random, 1, reach)) for _ in range(size)]
    plant = Plant(["0"] * size, list(bounds))
    for k in range(count):
        nested = f" + ({_gain(random)})*s{k - 1}" if k and random.random() < 0.5 else ""
        plant.lets |= {f"a{k}": _mix(random, size) + nested, f"b{k}": _mix(random, size)}
        step, place = random.choice(steps), _number(random, 0.2, 0.9)
        plant.lets[f"s{k}"] = step.format(a=f"a{k}", b=f"b{k}", c=place)
        plant.rates[random.randrange(size)] += f" + ({_gain(random)})*s{k}"
    for k, row in enumerate(np.round(_linear_part(random, size) - slopes(plant), 3)):
        plant.rates[k] += "".join(f" + ({c})*{u}" for c, u in zip(row, PLAIN, strict=False) if c)
    return plant


def stiffen(plant: Plant, random: Random, decades: float) -> None:
    """The slowest row keeps its speed, and the fastest gains so many powers of ten."""
    powers = [0, decades, *(random.uniform(0, decades) for _ in plant.rates)][: plant.size]
    random.shuffle(powers)
    plant.rates = [f"{10**k:.3g}*({rate})" for k, rate in zip(powers, plant.rates, strict=True)]


def as_map(plant: Plant, share: float) -> None:
    """Euler's rule, with this share of the longest step at which it is stable at rest."""
    modes = np.linalg.eigvals(slopes(plant))
    step = share * (-2 * modes.real / np.abs(modes) ** 2).min()
    plant.rates = [f"{u} + {step:.3g}*({f})" for u, f in zip(PLAIN, plant.rates, strict=False)]
    plant.is_map = True


def in_wild_units(plant: Plant, random: Random) -> None:
    """Each state has its own unit, and some then lie 700,000 of their widths from zero."""
    exponent = random.choice((-6, 0, 3))
    plant.scale, plant.shift = f"1e{exponent}", f"{random.choice((0, 3, 700))}e{exponent}"
    plant.units = [f"1e{random.randint(-3, 5)}" for _ in plant.rates]
    plant.speed = random.choice(("1", "1e-6", "1e5"))


def _add(plant: Plant, random: Random, *terms: str) -> None:
    term = random.choice(terms).format(a=random.choice(PLAIN[: plant.size]))
    plant.rates[random.randrange(plant.size)] += f" + {term}"


def irrational_rest(plant: Plant, random: Random) -> None:
    _add(plant, random, "sqrt(2)/50", "0.03*cos({a})", "-exp({a})/40")


def uncertain_gain(plant: Plant, random: Random) -> None:
    """Often worst in the middle of its range."""
    plant.parameters |= {"p": (-1, 1), "q": (0.5, 1.5)}
    _add(plant, random, "0.3*p*{a}", "(1 - p^2)*{a}^3", "p*{a}^2", "0.3*cos(3*p)*{a}")
    _add(plant, random, "0.2*{a}/q", "sin(q*{a}) - {a}", "0.2*clip(q*{a}, -0.3, 0.3)")


def moving_rest(plant: Plant, random: Random) -> None:
    size = random.choice((0.01, 0.03, 0.1))
    plant.parameters["p"] = (-1, 1)
    _add(plant, random, f"{size}*p", f"{size}*sin(3*p + {{a}})", f"{size}*(1 - p^2)")
    if random.random() < 0.5:
        plant.parameters["q"] = (0.8, 1.2)
        _add(plant, random, "(q - 1)*{a}", f"{size}*(1/q - 1)", "q*{a}^2")


def disturbance(plant: Plant, random: Random) -> None:
    size = random.choice((0.005, 0.02, 0.08))
    plant.signals["w"] = (random.choice((-size, -size, 0)), size)
    _add(plant, random, "w", "4*w*{a}", "w*cos({a})", "sin(30*w)/20", "clip({a} + w, -1, 1)/5")


def friction(plant: Plant, random: Random) -> None:
    """With a positive coefficient, it drives the system away from rest."""
    k = random.randrange(plant.size)
    plant.rates[k] += f" + ({random.choice((-0.05, -0.02, 0.02))})*sign({PLAIN[k]})"


def unsafe_set(plant: Plant, random: Random) -> None:
    mix, at = _mix(random, plant.size), _number(random, 0.1, 0.5)
    ball = " + ".join(f"({u} - {at})^2" for u in PLAIN[: min(plant.size, 2)])
    shapes = f"{mix} - {at}", f"1e-3 - abs({mix} - {at})", f"sin(3*({mix})) - {at}"
    plant.unsafe.append(random.choice((*shapes, f"0.003 - ({ball})", f"u*({mix}) - {at}")))


def unbounded(plant: Plant, random: Random) -> None:
    plant.bounds = [random.choice((None, None, each)) for each in plant.bounds]


HAZARDS: tuple[Callable[[Plant, Random], None], ...] = (
    *(irrational_rest, uncertain_gain, moving_rest, moving_rest, disturbance, disturbance),
    *(friction, unsafe_set, unbounded),
)


def hostile_loop(seed: int) -> tuple[str, Plant]:
    """The loop with this seed, and the name of its hazard or of its one kind of step."""
    random, families = Random(seed), [*STEPS, *HAZARDS]
    family, size = families[seed % len(families)], random.choice(SIZES)
    count = random.randint(1, size + 1)
    if isinstance(family, str):
        plant = stable_loop(random, size, count, STEPS[family])
    else:
        # Only a polynomial or a kink may use a state that has no bounds.
        steps = (*PRODUCTS, *LIMITS, *TABLES) if family is unbounded else ANY
        family(plant := stable_loop(random, size, count, steps), random)
    if random.random() < 0.1 and family is not unbounded:
        unsafe_set(plant, random)
    if random.random() < MAPS and family is not friction:
        as_map(plant, random.choice((0.2, 0.5, 0.8)))
    if random.random() < 0.35:
        in_wild_units(plant, random)
    return f"{family}_steps" if isinstance(family, str) else family.__name__, plant
