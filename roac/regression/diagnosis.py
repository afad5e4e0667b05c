"""Whether the data contradict what is assumed of an unknown term, and where they fit worst."""

from __future__ import annotations

import math

import numpy as np

from roac.checker.enclosure.confidence import RIDGE
from roac.compiler.sos.sdp import Floats
from roac.dsl.printing import format_state
from roac.regression.evidence import Evidence
from roac.regression.sums import Sums

FALSE_ALARM = 1e-4
RIDGES = 10.0 ** -np.arange(8)
SIGNIFICANT = 4.2  # standard errors of the term's value at the equilibrium
NEIGHBOURS = 0.05  # of the residuals, over which their size is averaged


class Diagnosis:
    """The regression in its principal axes, in units of the noise.

    If it `is_free`, the term need not vanish, whatever the model says. It is of the sums that the
    bound rests on, unless others are given.
    """

    def __init__(self, evidence: Evidence, is_free: bool = False, sums: Sums | None = None) -> None:
        sums, self._excess = (sums, 0.0) if sums else evidence.sums()[:2]
        self._energy, self._is_free = sums.energy, is_free
        self.evidence, features = evidence, evidence.features
        self.name, self.noise, self.norm_bound = (
            evidence.unknown.name,
            features.noise,
            features.norm_bound,
        )
        self._scaled, self._first = (
            features.sizes / self.noise,
            int(evidence.unknown.vanishes and not is_free),
        )
        self._gram = sums.gram * np.outer(self._scaled, self._scaled)
        self._pulls = sums.projections * self._scaled / self.noise
        values, vectors = np.linalg.eigh(self._gram[self._first :, self._first :])
        kept = values > 1e-14 * values[-1]
        self._values, self._axes = values[kept], vectors[:, kept]
        self._along = self._pulls[self._first :] @ self._axes
        self._ridges = RIDGE / self.norm_bound**2 * RIDGES
        self._surprise = math.log(len(RIDGES) / FALSE_ALARM)
        # What the true term may leave besides the noise.
        moved = evidence.jitter * math.sqrt(1.4 * evidence.power + 4 * self._surprise)
        unseen = self.norm_bound * (math.sqrt(features.variance * evidence.tail) + moved)
        self._slack = (unseen + math.sqrt(evidence.bias)) / self.noise
        self._excuse = (unseen + math.sqrt(evidence.excuse)) / self.noise

    def _ridge_fits(self, ridges: Floats) -> tuple[Floats, Floats, Floats]:
        """For each ridge: the squared residuals, the fit's norm, and log det(I + K / ridge)."""
        values, pulls = self._values, self._along
        weights = pulls / (values + ridges[:, None])
        explained = (weights * (2 * pulls - values * weights)).sum(axis=1)
        misfit = np.maximum(self._energy / self.noise**2 - explained, 0)
        information = np.log1p(values / ridges[:, None]).sum(axis=1)
        return misfit, np.linalg.norm(weights, axis=1), information

    def suggested_norm(self) -> float:
        """Twice the norm of the fit that the data favour. They can bound it only from below."""
        ridges = np.geomspace(1e-12, 1e8, 200)
        misfit, norms, information = self._ridge_fits(ridges)
        best = np.argmin(misfit + ridges * norms**2 + information)
        return float(f"{2 * max(norms[best], ridges[best] ** -0.5):.2g}")

    def misfit(self) -> str | None:
        """If only a wild term comes near the data, no norm_bound is the remedy."""
        if not self.evidence.is_wild(self.suggested_norm()):
            return None
        inputs = ", ".join(self.evidence.unknown.inputs)
        return (
            f"the model does not fit the data: they put '{self.name}' at about "
            f"{self.evidence.size:.2g}, but no smooth function of {inputs} of that size explains "
            f"them, least of all near {self._worst_place()}; check the equation, its parameters "
            "and the columns, let the term depend on more states, or shorten its length scale"
        )

    def residuals(self) -> tuple[Floats, Floats]:
        """The states of some measurements in order, and their residuals over noise plus bias."""
        weights = self._axes @ (self._along / (self._values + self._ridges[0]))
        weights = np.append(np.zeros(self._first), weights) * self.evidence.features.sizes
        kept = self.evidence.kept
        found = [
            (rows.values - rows.table @ weights) / (rows.widths + rows.biases) for rows in kept
        ]
        return np.concatenate([rows.states for rows in kept]), np.concatenate(found)

    def _worst_place(self) -> str:
        from scipy.spatial import KDTree

        states, residuals = self.residuals()
        inputs = states[:, self.evidence.features.columns]
        places = inputs / (np.ptp(inputs, axis=0) + 1e-300)
        _, near = KDTree(places).query(places, range(1, 2 + int(NEIGHBOURS * len(places))))
        worst = (residuals[near] ** 2).mean(axis=1).argmax()
        return format_state(self.evidence.unknown.inputs, inputs[worst], 3)

    def _offset(self) -> float | None:
        """The term's value at the equilibrium, if the data show that it is not zero.

        It comes from the part of the constant feature that the others do not explain.
        """
        column, values = self._gram[1:, 0] @ self._axes, self._values
        for ridge in self._ridges[:5:2]:
            shared = column / (values + ridge)
            square = self._gram[0, 0] - shared @ (2 * column - values * shared)
            seen = self._pulls[0] - shared @ self._along
            leak = self.norm_bound * ridge * np.linalg.norm(shared)
            is_resolved = square > 1e-9 * self._gram[0, 0]
            if is_resolved and abs(seen) > leak + (SIGNIFICANT + self._slack) * math.sqrt(square):
                size = self.evidence.features.sizes[0]
                return float(size * seen / (self._gram[0, 0] - shared @ column))
        return None

    def contradiction(self) -> str | None:
        """Why the data cannot have come from the stated noise and norm, if they cannot."""
        evidence, name, surprise = self.evidence, self.name, self._surprise
        if not evidence.count:
            return None
        # The tail bound of Hsu, Kakade and Zhang on a sum of sub-Gaussian squares.
        most_noise = evidence.power + 2 * math.sqrt(evidence.power * surprise) + 2 * surprise
        # Without a ridge, so that a norm_bound which is far too small is not blamed on the noise.
        closest = self._least_squares()._ridge_fits(np.zeros(1))[0][0]
        is_noisier = math.sqrt(closest) - self._excuse > math.sqrt(most_noise)
        is_larger = not is_noisier and self._exceeds_norm(most_noise)
        offset = self._offset() if self._first else None
        # An offset is to blame only if the rest then fits; much noise can mimic a small one.
        rest = Diagnosis(evidence, is_free=True).contradiction() if offset else None
        if offset and not rest:
            return (
                f"the data contradict that '{name}' is zero at the equilibrium: it is about "
                f"{offset:.2g} there; set `vanishes = false` to prove a settling set, or correct "
                "the equilibrium or a sensor's zero"
            )
        if is_noisier and not rest:
            return self._too_noisy(math.sqrt(closest / evidence.power))
        if is_larger and not rest:
            return self.misfit() or (
                f"the data contradict the norm_bound of '{name}', {self.norm_bound:.3g}: no term "
                f"that small fits them within the noise; they suggest norm_bound = "
                f"{self.suggested_norm():g}"
            )
        return rest

    def _least_squares(self) -> Diagnosis:
        """Instruments leave out most of the residuals, so these are for a test of their size."""
        evidence = self.evidence
        if not evidence.pushed.count:
            return self
        return Diagnosis(evidence, self._is_free, evidence.plain + evidence.pushed.raw)

    def _too_noisy(self, ratio: float) -> str:
        name, place = self.name, self._worst_place()
        causes = "check that the term depends on its inputs alone and that the parameters are right"
        if self.evidence.has_integrals:
            return (
                f"the data contradict the noise of '{name}': the best fit leaves errors "
                f"{ratio:.2g} times those that the sensors explain, most of all near {place}; "
                f"declare every sensor in full, give the term a `noise` for disturbances, or "
                f"{causes}"
            )
        return (
            f"the data contradict the noise of '{name}', {self.noise:.3g}: the best fit leaves "
            f"errors of {self.noise * ratio:.3g}, most of all near {place}; raise `noise`, or "
            f"{causes}"
        )

    def _exceeds_norm(self, most_noise: float) -> bool:
        # No more than this is left by the true term, by the martingale behind the error bound.
        misfit, norms, information = self._ridge_fits(self._ridges)
        mixed = (misfit + self._ridges * norms**2 + information).min() + 2 * self._surprise
        mixed += self._excess
        path, path_norms, _ = self._ridge_fits(self._ridges[0] * np.geomspace(1e-8, 1e14, 2000))
        least = math.sqrt(path[path_norms > self.norm_bound].max(initial=0))
        return least - 2 * self._slack > math.sqrt(min(most_noise, mixed))
