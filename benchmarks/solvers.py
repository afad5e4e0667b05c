"""The measurements behind `--solver auto`: each default solver on SOS programs of many shapes."""

from __future__ import annotations

import time
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from benchmarks.measuring import print_header, print_row
from roac.backends.choice import estimate_seconds, solvers_to_try
from roac.backends.names import DEFAULT_SOLVERS
from roac.backends.ordering import places_of
from roac.backends.solve import solve
from roac.compiler.sos.sdp import Block, Sdp

Monomial = tuple[int, ...]  # the indices of its factors, in order
Gram = tuple[list[Monomial], list[Monomial]]  # a basis, and the terms of what it multiplies

TOLERANCE = 1e-7
SKIP_BEYOND_SECONDS = 6.0


def monomials(variables: Sequence[int], low: int, high: int) -> list[Monomial]:
    degrees = range(low, high + 1)
    return [m for degree in degrees for m in combinations_with_replacement(variables, degree)]


def gram_sdp(grams: list[Gram], free: int) -> Sdp:
    """One polynomial identity among Gram matrices and free variables.

    The data are made from strictly complementary solutions, so the optimum is attained.
    """
    random = np.random.default_rng(0)
    row_of: dict[Monomial, int] = {}
    entries, column, primal, dual = [], free, [random.normal(size=free)], [np.zeros(free)]
    for basis, terms in grams:
        weights = [1.0, *random.normal(size=len(terms) - 1)]
        upper = np.triu_indices(len(basis))
        for i, j in zip(*upper, strict=True):
            for term, weight in zip(terms, weights, strict=True):
                row = row_of.setdefault(tuple(sorted(basis[i] + basis[j] + term)), len(row_of))
                entries.append((row, column, weight * (1 if i == j else 2)))
            column += 1
        axes = np.linalg.qr(random.normal(size=(len(basis),) * 2))[0]
        inside, outside = np.hsplit(axes, [len(basis) * 3 // 4])
        primal.append((inside @ inside.T)[upper])
        dual.append((outside @ outside.T)[upper])
    for index in range(free):
        rows = random.choice(len(row_of), max(2, len(row_of) // 20), replace=False)
        entries += [(row, index, random.normal()) for row in rows]
    rows, columns, values = zip(*entries, strict=True)
    matrix = sparse.csr_array((values, (rows, columns)), shape=(len(row_of), column))
    blocks = tuple(Block(f"gram {k}", len(basis)) for k, (basis, _) in enumerate(grams))
    sdp = Sdp(free, blocks, matrix, matrix @ np.concatenate(primal), np.zeros(column))
    slack = np.concatenate(dual) * places_of(sdp).multiplicity
    return Sdp(free, blocks, matrix, sdp.rhs, matrix.T @ random.normal(size=len(row_of)) + slack)


def lyapunov(states: int, half_degree: int, free: int, multipliers: int = 1) -> Sdp:
    """A large block, and multipliers of a dense quadratic."""
    names = range(states)
    multiplier = (monomials(names, 1, half_degree - 1), monomials(names, 0, 2))
    return gram_sdp([(monomials(names, 1, half_degree), [()]), *[multiplier] * multipliers], free)


def chain(links: int, width: int) -> Sdp:
    """Small blocks, each sharing variables with its neighbours."""
    windows = [range(start, start + width) for start in range(links)]
    grams: list[Gram] = [(monomials(window, 1, 2), [()]) for window in windows]
    grams += [(monomials(window, 1, 1), monomials(window, 0, 2)) for window in windows]
    return gram_sdp(grams, 1)


def aircraft() -> Sdp:
    """About the size of one step for a quartic Lyapunov function in seven states."""
    names = range(7)
    multiplier = (monomials(names, 1, 2), monomials(names, 0, 2))
    # A few terms of high degree, as the derivative along a cubic field has.
    sparse_multiplier = (monomials(names, 1, 2), [(), *monomials(names, 3, 3)[::20]])
    grams: list[Gram] = [(monomials(names, 1, 3), [()]), multiplier, sparse_multiplier]
    return gram_sdp([*grams, (monomials(names, 1, 1), monomials(names, 0, 4))], 330)


def measure(sdp: Sdp, solver: str) -> str:
    predicted = estimate_seconds(sdp, solver)
    if predicted > SKIP_BEYOND_SECONDS:
        return f"not run ({predicted:.0f})"
    started = time.perf_counter()
    solution = solve(sdp, solver, tolerance=TOLERANCE)
    seconds = time.perf_counter() - started
    return f"{seconds:.3g} ({predicted:.2g})" if solution.usable else solution.status.value


def run() -> None:
    shapes = [(2, 2, 1), (2, 3, 5), (2, 5, 10), (6, 2, 20), (3, 4, 30), (3, 5, 30), (6, 3, 100)]
    problems = [lyapunov(*shape) for shape in shapes]
    problems += [aircraft(), *(chain(links, 4) for links in (10, 40, 160))]
    for solver in DEFAULT_SOLVERS:
        solve(problems[0], solver)  # so that no import is timed
    print("Seconds for one solve, and in brackets what the cost model predicts.\n")
    print_header("Largest block", "Blocks", "Rows", "Free", *DEFAULT_SOLVERS, "auto")
    for sdp in problems:
        shape = (max(block.order for block in sdp.blocks), len(sdp.blocks), len(sdp.rhs), sdp.free)
        times = [measure(sdp, solver) for solver in DEFAULT_SOLVERS]
        print_row(*shape, *times, next(solvers_to_try(sdp, [])))


if __name__ == "__main__":
    run()
