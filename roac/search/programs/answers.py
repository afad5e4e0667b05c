"""What a solver's answer to a user's program is worth, once exact arithmetic has looked at it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from flint import fmpq

from roac.backends.equilibration import equilibrate
from roac.backends.solution import Solution, Status
from roac.checker.balls import rational
from roac.compiler.programs.affine import CONSTANT
from roac.compiler.programs.decomposition import decompose
from roac.compiler.programs.exact_sdp import Basis, ExactSdp
from roac.compiler.programs.faces import Unreachable, forced_zeros, restricted
from roac.compiler.programs.infinity import kernels_at_infinity
from roac.compiler.programs.lowering import Layout
from roac.compiler.programs.requirements import UserProgram
from roac.compiler.rationals import to_float
from roac.compiler.regions import format_terms
from roac.compiler.sos.sdp import Floats, Sdp
from roac.search.engine import Engine, OutOfTime
from roac.search.programs.counterexample import find_counterexample
from roac.search.programs.exactness import Rounding
from roac.search.programs.outcome import DIGITS, Printer, ProgramOutcome

ONLY_NUMERICAL = (
    "The solution is only numerical: it holds to the solver's accuracy, but could not be rounded "
    "to an exact one, so it is not a proof."
)
NUMERICAL_VERDICT = "This rests on the solver's floating-point evidence, and is not a proof."
BORDERLINE = (
    "the program is feasible to the solver's accuracy, but its equations miss in exact "
    "arithmetic; leave the tightest requirement some slack"
)


class Judge:
    """`refusal` is set if the program is infeasible at this degree for a reason that needs no
    solver. Otherwise `exact` is its SDP without the squares that must vanish, unless `bases`
    says which to keep."""

    def __init__(
        self,
        program: UserProgram,
        layout: Layout,
        engine: Engine,
        bases: Sequence[Basis] | None = None,
    ) -> None:
        self.program, self.layout, self.engine = program, layout, engine
        self._is_equilibrated = False
        self.degree = layout.degree if program.has_conditions else None
        with engine.timing("compile"):
            self.exact = ExactSdp(program, layout, bases)
            self.refusal = self._reduce() if bases is None else None

    def _reduce(self) -> ProgramOutcome | None:
        kernels = forced_zeros(self.exact)
        if isinstance(kernels, Unreachable):
            return self._infeasible(self._describe(kernels), exact=True)
        smaller, _ = restricted(self.exact, kernels)
        self.exact, _ = restricted(smaller, kernels_at_infinity(smaller))
        if self.program.is_rational and self.exact.elimination.inconsistency() is not None:
            reason = "the equations that match its coefficients contradict each other"
            return self._infeasible(reason, exact=True)
        return None

    def reduced(self, sdp: Sdp) -> Sdp:
        """`sdp`, which came with the layout, in the variables of `exact`.

        Redundant equations are left out, since some outside solvers fail on them.
        """
        smaller, redundant = self.exact.sdp, self.exact.elimination.redundant()
        if self.exact.width == len(sdp.objective) and not (redundant or self._is_equilibrated):
            return sdp
        rows = [k for k in range(len(smaller.rhs)) if k not in redundant]
        units = [to_float(self.layout.unit(k)) for k in range(self.exact.width)]
        pairs = zip(sdp.blocks, smaller.blocks, strict=True)
        return replace(
            sdp,
            blocks=tuple(replace(old, order=new.order) for old, new in pairs if new.order),
            matrix=smaller.matrix[rows],
            rhs=smaller.rhs[rows],
            objective=sdp.objective[: self.exact.width] * units,  # only free variables have weights
        )

    def equilibrated(self) -> Judge | None:
        """For the same SDP in units that suit its coefficients, unless these do."""
        with self.engine.timing("compile"):
            found = equilibrate(self.exact.sdp)
        if found is None:
            return None
        bases = [
            [element * fmpq(10) ** power for element, power in zip(basis, d.tolist(), strict=True)]
            for basis, d in zip(self.exact.bases, found.blocks, strict=True)
        ]
        layout = replace(self.layout, powers=tuple(found.free.tolist()))
        judge = Judge(self.program, layout, self.engine, bases)
        judge._is_equilibrated = True
        return judge

    def _describe(self, term: Unreachable) -> str:
        names = self.program.names_in(term.implication)
        monomial = format_terms({term.monomial: Fraction(1)}, names)
        which = f"term in {monomial}" if any(term.monomial) else "constant term"
        implication = self.program.implications[term.implication]
        if implication.vanishes:
            return f"in '{implication.name}', nothing can cancel the {which}"
        fault = "has a sign that no squares give" if term.by_sign else "is beyond every square"
        return f"in '{implication.name}', the {which} {fault}"

    def _infeasible(self, reason: str, exact: bool) -> ProgramOutcome:
        if self.degree is None:
            scope = "infeasible as a sum-of-squares program at the degrees written"
        else:
            scope = f"infeasible at this degree (multipliers up to degree {self.degree})"
        notes = () if exact else (NUMERICAL_VERDICT,)
        return ProgramOutcome(
            "infeasible",
            f"{scope}: {reason}",
            exact=exact,
            multiplier_degree=self.degree,
            notes=notes,
        )

    def undecided(self, reason: str) -> ProgramOutcome:
        return ProgramOutcome("undecided", reason, multiplier_degree=self.degree)

    def without_point(self, solution: Solution) -> ProgramOutcome:
        if solution.status is Status.INFEASIBLE:
            return self._infeasible(f"{solution.solver} finds no solution", exact=False)
        if solution.status is Status.UNBOUNDED:
            reason = f"the objective improves without end, {solution.solver} finds"
            notes = (NUMERICAL_VERDICT,)
            return ProgramOutcome("unbounded", reason, multiplier_degree=self.degree, notes=notes)
        return self.undecided(f"the solver failed ({solution.detail}); try another with --solver")

    def optimum(self, x: Floats) -> float | None:
        """The user's objective at a point of `exact`."""
        if self.program.objective is None:
            return None
        return to_float(self.exact.objective(list(map(rational, x[: self.exact.free].tolist()))))

    def with_point(self, x: Floats, gap: float) -> ProgramOutcome:
        """`x` is a point of `exact`, and `gap` the solver's in the user's objective."""
        rounding = Rounding(self.engine)
        try:
            found = rounding.run(self.exact, x)
            units = self.layout.units
            if not found and (failure := find_counterexample(self.program, units, self.engine)):
                return ProgramOutcome("infeasible", f"at every degree: {failure}", exact=True)
        except OutOfTime:
            return self.undecided("the time limit was reached before the solution was verified")
        if not found and rounding.doubt:
            return self.undecided(BORDERLINE)
        if found:
            outcome = self._feasible(found.exact, found.x, is_exact=True)
        else:
            outcome = self._feasible(self.exact, list(map(rational, x.tolist())), is_exact=False)
        if (value := self.optimum(x)) is None:
            return outcome
        weights = self.exact.weights.items()
        unit = max((abs(to_float(w)) for key, w in weights if key != CONSTANT), default=1.0)
        return outcome.with_optimum(value, gap, unit)

    def _feasible(self, exact: ExactSdp, x: list[fmpq], is_exact: bool) -> ProgramOutcome:
        program, solution = self.program, decompose(exact, x)
        # Multiplied out, a shifted template's terms cancel many of each other's digits.
        printer = Printer(program.names, is_exact, DIGITS * (5 if program.centres.decisions else 1))
        return ProgramOutcome(
            "feasible",
            objective=None if self.program.objective is None else to_float(exact.objective(x)),
            exact=is_exact,
            polynomials={k: printer.polynomial(p.centre) for k, p in solution.decisions.items()},
            decompositions=tuple(
                Printer(program.names_in(k), is_exact).proof(identity)
                for k, identity in enumerate(solution.identities)
            ),
            multiplier_degree=self.degree,
            notes=() if is_exact else (ONLY_NUMERICAL,),
        )
