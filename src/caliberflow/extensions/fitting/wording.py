"""Say in one sentence how a fit ended. It needs no profile."""

from typing import Any

import numpy as np


def goodness(fit: Any) -> str:
    """State how well the model fits, in the measure that suits the data."""
    left = f"on {fit.degrees_of_freedom} degrees of freedom"
    if fit.problem.estimates_errors:
        return f"the residuals scatter by {fit.scale**0.5:.4g} {left}, which sets the errors"
    if fit.problem.table:
        return f"χ² = {fit.chi_squared:.6g} {left} (p = {fit.p_value:.2g})"
    if fit.is_lone_course:
        return f"the sum of squares is {fit.chi_squared:.8g} {left}"
    return f"ln L = {fit.log_likelihood:.10g}, AIC = {fit.aic:.10g}"


def poorness(fit: Any) -> str:
    """State that the fit is poor, where it shows, and what the cause may be."""
    if fit.problem.table:
        words = f"the fit is poor: {goodness(fit)} is improbably large."
        cause = "The model does not describe these data, or their errors are too small"
    else:
        worst = int(np.nanargmin([verdict.p_value for verdict in fit.verdicts]))
        origin = fit.problem.terms[worst].origin
        verdict = fit.verdicts[worst]
        words = f"{goodness(fit)}, but the fit is poor. In {origin}, {verdict.words}"
        words += f" (p = {fit.p_value:.2g})."
        cause = "The model does not describe these data"
    if fit.at_bounds:
        return f"{words} It may be better past a bound"
    return f"{words} {cause}, so the intervals are too narrow"


def cautions_of(fit: Any) -> list[str]:
    """Return the first caution of any experiment, as those of the others would be much alike."""
    values = fit.problem.values(fit.point.x)
    return [caution for term in fit.problem.terms for caution in term.cautions(values)][:1]


def message_of(fit: Any) -> str:
    """Return `Fit.message`: how good the fit is, and all that a reader should know of it."""
    parts = [] if fit.converged else ["the search has not converged"]
    parts.append(poorness(fit) if fit.is_poor else goodness(fit))
    values = fit.problem.values(fit.point.x)
    parts += [remark for term in fit.problem.terms for remark in term.remarks(values)]
    parts += cautions_of(fit)
    for i, (name, value) in enumerate(fit.values.items()):
        if name in fit.at_bounds:
            end = "lower" if fit.at_bounds[name] == fit.problem.bounds[0, i] else "upper"
            parts.append(f"{name} ended on its {end} bound, {fit.at_bounds[name]:g}")
        if fit.problem.may_cross[i] and value < 0:
            parts.append(f"{name} crossed zero, which a lower bound of 0 would forbid")
    if len(fit.rivals) == 1:
        parts.append("a rival optimum fits as well")
    elif fit.rivals:
        parts.append(f"{len(fit.rivals)} rival optima fit as well")
    if not fit.looked_for_rivals:
        parts.append(
            f"no {'other' if fit.rivals else 'rival'} optimum was looked for, as restarts is 0"
        )
    return "; ".join(parts)


def assumptions_of(fit: Any) -> list[str]:
    """Say what was taken for granted, in a line for each experiment."""
    lines = []
    for n, term in enumerate(fit.problem.terms):
        words = [*term.assumptions, *fit.problem.scales.described(n, fit.verdicts)]
        if fit.problem.estimates_errors:
            words.append(f"one error scale of {fit.scale**0.5:.3g} for all, from the residuals")
        words += [f"{name} stands for {formula.text}" for name, formula in term.formulas.items()]
        lines.append("; ".join(words))
    return lines
