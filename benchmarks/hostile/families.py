"""A seeded generator: a stable plant, a hazard that a proof could miss, and awkward units."""

from __future__ import annotations

from collections.abc import Callable
from random import Random

from benchmarks.hostile.logs import faulty_log
from benchmarks.hostile.plant import PLAIN, Plant

TWO_STATES, MAPS = 0.2, 0.3  # shares of the plants
SPRINGS = (
    *("u", "u - {a}*u^3", "u - {a}*u^2", "sin((1 + {a})*u)", "tanh(2*u) - 0.3*u^3", "1 - exp(-u)"),
    *("u/(1 + {a}*u^2)", "atan(u)*(2 - u)", "log(1 + u/2)", "2*u - tan(u)"),
)
Hazard = Callable[[Plant, Random], None]


def _between(random: Random, low: float, high: float) -> float:
    return round(random.uniform(low, high), 3)


def _point(plant: Plant, random: Random, low: float = 0.3, high: float = 1.2) -> list[float]:
    return [random.choice((-1, 1)) * _between(random, low, high) for _ in plant.rates]


def _distance(point: list[float]) -> str:
    return " + ".join(f"({u} - ({at}))^2" for u, at in zip(PLAIN, point, strict=False))


def _stable(random: Random) -> Plant:
    a, b = _between(random, 0.3, 1.5), _between(random, 0.6, 1.4)
    spring = random.choice(SPRINGS).format(a=a)
    rates = [f"-({spring})"]
    if random.random() < TWO_STATES:
        damping = random.choice([f"{b}*v", f"{b}*v*(1 - u^2)", f"{b}*v + v^3"])
        rates = ["v", f"-({spring}) - {damping}"]
    return Plant(rates, [(-_between(random, 1, 2.5), _between(random, 1, 2.5)) for _ in rates])


def _add(plant: Plant, term: str) -> None:
    plant.rates[-1] += f" + {term}"


def narrow_bump(plant: Plant, random: Random) -> None:
    """The whole field stops at one state."""
    plant.traps.append(spot := _point(plant, random, 0.1, 0.8))
    bump = f"(1 - exp(-1e{random.randint(2, 14)}*({_distance(spot)})))"
    plant.rates = [f"({rate})*{bump}" for rate in plant.rates]


def second_equilibrium(plant: Plant, random: Random) -> None:
    """Just within a bound or just beyond it, and only touched: the flow has one sign around it."""
    edge = plant.bounds[0][1] * (1 + random.choice((-1, 1)) * 10.0 ** -random.randint(1, 9))
    plant.traps.append([edge, 0][: plant.size])
    plant.rates = [f"-u*(1 - u/{edge})^2", f"u^2*(1 - u/{edge})^2 - v"][: plant.size]


def tiny_and_huge(plant: Plant, random: Random) -> None:
    power = random.choice((20, 60, 150))
    kind = random.randrange(3)
    if kind == 0:
        plant.signals["w"], plant.restless = (-1, 1), True
        _add(plant, random.choice((f"1e-{power}*w", f"w*exp(-{power}*pi)")))
    elif kind == 1:  # a wall that is all but zero until the parameter's very end
        plant.parameters["p"] = (0, 1)
        _add(plant, f"{random.choice(('0.3', '0.7*u'))}*exp({4 * power}*(p - 1))")
    else:
        _add(plant, f"1e-{power}*(1e{power // 5}*u)^5")


def cancellation(plant: Plant, random: Random) -> None:
    """In floating point, this constant is zero."""
    value, huge = _between(random, 0.2, 1.5), f"1e{random.choice((18, 25, 40, 60))}"
    other = random.choice((f"{huge}*pi", f"{huge}*sqrt(2)", f"{huge}*sin(1)"))
    plant.disguises["k"] = value, f"({other} + {value}) - {other}"
    _add(plant, random.choice(("k*u^3", "k*u", "k*u^2", "k/10")))


def uncertain(plant: Plant, random: Random) -> None:
    """Often worst in the middle of its range, where the corners say nothing."""
    plant.parameters["p"] = (-1, 1)
    terms = ("(1 - p^2)*u^3", "p*u^2", "0.6*cos(2*p)*u", "0.1*p", "exp(-1e4*p^2)*u^3", "1.5*p*u^3")
    _add(plant, random.choice(terms))


def unsafe_set(plant: Plant, random: Random) -> None:
    spot, radius = _point(plant, random, 0.2, 0.9), 10.0 ** -random.randint(1, 6)
    plant.traps.append(spot)
    shapes = [f"{radius**2:g} - ({_distance(spot)})", f"{radius:g} - abs(u - ({spot[0]}))"]
    plant.unsafe.append(random.choice([*shapes, f"sin(3*u) - {_between(random, 0.8, 0.999)}"]))


def kink(plant: Plant, random: Random) -> None:
    at, width = _between(random, 0.3, 0.9), 10.0 ** -random.randint(1, 7)
    plant.traps.append(spot := [at, 0][: plant.size])
    notch = f"interp(u, [{at} - {width:g}, {at}, {at} + {width:g}], [1, 0, 1])"
    if random.random() < 0.3:
        plant.rates = [f"({rate})*{notch}" for rate in plant.rates]
        return
    saturated = f"2*u - clip(2*u, -{spot[0]}, {_between(random, 0.3, 2)})"
    terms = (saturated, f"{at}*abs(u)", f"3*max(u - {at}, 0)", "u*abs(u)", "min(u, u^2)/2")
    _add(plant, random.choice((*terms, f"u*(1 + sign(u - {at}))", "max(abs(u), 0.5) - 0.5")))


def disturbance(plant: Plant, random: Random) -> None:
    size = _between(random, 0.02, 0.25)
    plant.signals["w"] = (random.choice((-size, -size, 0)), size)
    _add(plant, random.choice(("w", "w", "3*w*u", "w*cos(u)", "sin(12*w)/8", "w + 4*w*u^2")))


def friction(plant: Plant, random: Random) -> None:
    """With a negative coefficient, it drives the system away from rest."""
    coefficient = random.choice((1, 1, -1)) * _between(random, 0.05, 0.2)
    _add(plant, f"({-coefficient})*sign({PLAIN[plant.size - 1]})")
    if random.random() < 0.6:
        plant.signals["w"] = (-0.25, 0.25)
        _add(plant, "w")


def on_a_face(plant: Plant, random: Random) -> None:
    """The equilibrium is on a bound, which may or may not be crossed."""
    plant.bounds[0] = (0, plant.bounds[0][1])
    if plant.size == 2:
        plant.rates = [f"-u + {random.choice(('u*v', 'v^2', '1e-9*v', 'u*v - 1e-6*v^2'))}", "u - v"]


def unbounded(plant: Plant, random: Random) -> None:
    """Every state converges, or all but some that are very far away."""
    far = random.choice((0, 0, 30, 1e4, 1e8))
    factor = f"(1 - u/{far:g})^2" if far else f"(1 + {_between(random, 0, 1)}*u^2)"
    plant.rates = [f"-u*{factor}", f"-v*{factor}"][: plant.size]
    plant.bounds = [None] * plant.size
    plant.traps += [[far, 0][: plant.size]] if far else []


HAZARDS: tuple[Hazard, ...] = (
    *(narrow_bump, second_equilibrium, tiny_and_huge, cancellation, uncertain, unsafe_set),
    *(kink, kink, disturbance, disturbance, friction, on_a_face, unbounded),
)


def _as_map(plant: Plant, random: Random) -> None:
    """A long step overshoots, and can jump over an unsafe set or a bound."""
    step = random.choice((0.2, 0.5, 0.9, 1.3) if plant.size == 1 else (0.2, 0.5))
    plant.rates = [f"{u} + {step}*({rate})" for u, rate in zip(PLAIN, plant.rates, strict=False)]
    plant.is_map = True


def _ask(plant: Plant, random: Random) -> None:
    bowl = "u^2" if plant.size == 1 else random.choice(("3*u^2 + 2*u*v + 2*v^2", "u^2 + v^2"))
    requests = [{}, {}, {}, {"V": bowl}, {"shape": bowl, "degree": "2"}, {"degree": "4"}]
    plant.lyapunov = random.choice(requests)


def hostile(seed: int) -> tuple[str, Plant]:
    """The plant with this seed, and its hazard's name."""
    random = Random(seed)
    if seed % 40 == 39:
        return "faulty_log", faulty_log(random)
    plant, hazard = _stable(random), HAZARDS[seed % len(HAZARDS)]
    hazard(plant, random)
    if random.random() < 0.1:
        unsafe_set(plant, random)
    if random.random() < MAPS:
        _as_map(plant, random)
    _ask(plant, random)
    if random.random() < 0.35:
        exponent = random.choice((-9, -3, 0, 4, 9))
        plant.scale, plant.shift = f"1e{exponent}", f"{random.choice((0, 3, 700))}e{exponent}"
        plant.speed = random.choice(("1", "1e-6", "1e5"))
    return hazard.__name__, plant
