"""What a user should hear about a finished fit."""

from .measuring import Measurement
from .quotes import QUOTE_KINDS
from .solver import Status

_ENDINGS = {
    Status.INTERRUPTED: "interrupted: this is the best model so far. Go on from it with --start.",
    Status.STEP_LIMIT: "the fit was still improving at the step limit. Go on from it with --start.",
    Status.STALLED: "the optimiser stalled short of a minimum. Go on from this model with --start "
    "and the default optimiser, or try another seed.",
    Status.DIVERGED: "the optimiser diverged, and this is the best model that it passed. Give it "
    "smaller steps, or use the default optimiser.",
}


def doubts(fit: Measurement, status: Status) -> list[str]:
    found = [_ENDINGS[status]] if status in _ENDINGS else []
    for name, kind in QUOTE_KINDS.items():
        if fit.selection.fitted(name) and not (error := fit.rmse(name)) <= kind.poor:
            found.append(
                f"the {name} RMSE is {kind.error_text(error)}{kind.error_unit}, a poor fit. Look "
                "at the worst quotes, or use more factors."
            )
        if name in fit.views:
            priors = [row for row in fit.selection.priors if row.kind == name]
            found += kind.doubts(fit.views[name], priors)
    return found
