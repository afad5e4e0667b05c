"""Huang and Han, Example 2: Chebyshev interpolants of sqrt(|x - 3|) on [0, 6].

The function has a cusp, so Lemma 2 gives no bound, and the error falls very slowly. Run it with
`python paper2.py`. It uses the compiler's own passes, which are not part of the public API.
"""

from roac.checker.enclosure.atoms import find_atoms
from roac.compiler.interpolation import interpolate
from roac.dsl.parser import parse_expression

for text, degrees in (("sqrt(abs(x - 3))", (4, 80)), ("sqrt(x + 3)", (4, 12))):
    [atom] = find_atoms([parse_expression(text, ["x"])])[1]
    for degree in degrees:
        fit = interpolate(atom.function, 0, 6, degree)
        bound = fit.analytic_bound()
        lemma = "not analytic, so no bound" if bound is None else f"Lemma 2's bound {bound:.3g}"
        print(f"{text}, degree {degree}: measured error {fit.error:.3g}; {lemma}")
