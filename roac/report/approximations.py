"""A non-polynomial term beside the polynomial that stands in for it."""

from __future__ import annotations

from matplotlib.axes import Axes

from roac.report import style
from roac.report.fits import Fit
from roac.report.style import Key, Look

BAND: Look = {"color": style.BLUE, "alpha": 0.25, "linewidth": 0}


def draw_fit(values: Axes, errors: Axes, fit: Fit) -> Key:
    """A good fit hides its band, so `errors` shows the band alone, with the true error in it."""
    key = Key()
    (key["the term"],) = values.plot(fit.at, fit.exact, color=style.INK)
    (key["its polynomial"],) = values.plot(fit.at, fit.polynomial, "--", color=style.ORANGE)
    values.fill_between(fit.at, fit.polynomial - fit.band, fit.polynomial + fit.band, **BAND)
    name = "proved error bound" if fit.is_proved else "largest measured error"
    key[name] = errors.fill_between(fit.at, -fit.band, fit.band, label=name, **BAND)
    errors.plot(fit.at, fit.exact - fit.polynomial, color=style.INK, label="error")
    errors.ticklabel_format(axis="y", scilimits=(-3, 3))
    style.label(values, style.shortened(fit.term), fit.argument, "value")
    style.label(errors, "term − polynomial", fit.argument, "error")
    return key
