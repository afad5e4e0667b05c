"""Logs of a simulated oscillator, read through faulty sensors. It shares no code with roac."""

import numpy as np

STIFFNESS = 40.0
COUNT = 2 * np.pi / 4096
SUBSTEPS = 8
KERNEL = "kernel = rbf(variance = 16, lengthscale = 12); norm_bound = 2"
ENCODER = "sensor x { resolution = 2*pi/4096 }"
BOTH = f"{ENCODER}; sensor v {{ noise = 0.01 }}"
DRIVEN = "input u; control { u = 0 }"


def oscillator(extra="", rate="-40*x + d", settings=KERNEL):
    return f"""
        state x in [-1, 1]; state v in [-6, 6]
        unknown d(v) {{ {settings} }}
        x' = v
        v' = {rate}
        lyapunov {{ degree = 2 }}
        {extra}
    """


def friction(damping, push=0.0):
    """Two features of the kernel above, with a norm of hypot(3 damping, push / 4)."""
    return lambda v: (push - damping * v) * np.exp(-(v**2) / 288)


def motion(term, time, start=0.8, law=None):
    """The true x and v at any time, and the input that was held from each sample."""
    from scipy.interpolate import CubicHermiteSpline

    x, v, held, path = start, 0.0, [], [(time[0], start, 0.0)]
    for now, step in zip(time, np.diff(time, append=2 * time[-1] - time[-2]), strict=True):
        held.append(u := law(now, x, v) if law else 0.0)
        h = step / SUBSTEPS
        for k in range(SUBSTEPS):
            slopes = [(0.0, 0.0)]
            for part in (0, 0.5, 0.5, 1):
                a, b = x + part * h * slopes[-1][0], v + part * h * slopes[-1][1]
                slopes.append((b, u - STIFFNESS * a + term(b)))
            _, (a1, b1), (a2, b2), (a3, b3), (a4, b4) = slopes
            x, v = x + h * (a1 + 2 * (a2 + a3) + a4) / 6, v + h * (b1 + 2 * (b2 + b3) + b4) / 6
            path.append((now + (k + 1) * h, x, v))
    times, xs, vs = np.array(path).T
    position = CubicHermiteSpline(times, xs, vs)
    return position, position.derivative(), np.array(held)


def log(term, rate=50, seconds=20, law=None, late=(0, 0), count=COUNT, noise=0.01, seed=0, **more):
    """`late` holds the delays of x and of v. With `jitter`, the steps vary by that share."""
    random = np.random.default_rng(seed)
    time = np.arange(round(rate * seconds)) / rate
    time += more.get("jitter", 0) * random.uniform(-0.5, 0.5, len(time)) / rate
    position, speed, held = motion(term, time, more.get("start", 0.8), law)
    x, v = position(time - late[0]), speed(time - late[1]) + random.normal(0, noise, len(time))
    columns = {"time": time, "x": np.rint(x / count) * count if count else x, "v": v}
    columns |= {"u": held} if law else {}
    return {name: column[time > max(late)] for name, column in columns.items()}


def without(columns, name):
    return {key: column for key, column in columns.items() if key != name}
