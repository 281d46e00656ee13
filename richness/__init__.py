"""Estimate how many species exist from how often the observed ones were seen."""

from richness import datasets, estimators, plots, populations, testing
from richness._compare import compare
from richness._contract import Shape
from richness._counts import Counts
from richness._errors import (
    InputError,
    MissingExtraError,
    RichnessError,
    ShapeError,
    SolverError,
    UndefinedError,
)
from richness._estimate import estimate
from richness._fit import Fit, fit
from richness._goodness import GoodnessOfFit, goodness_of_fit
from richness._many import estimate_many
from richness._project import project
from richness._readers.read import read
from richness._results import Estimate, Interval
from richness._shapes import Convex, KMonotone, LogConvex, PoissonLogConvex
from richness._solvers.certificate import Certificate
from richness._studies.run import study
from richness._studies.summary import Study

__version__ = "0.1.0"

__all__ = [
    "Certificate",
    "Convex",
    "Counts",
    "Estimate",
    "Fit",
    "GoodnessOfFit",
    "InputError",
    "Interval",
    "KMonotone",
    "LogConvex",
    "MissingExtraError",
    "PoissonLogConvex",
    "RichnessError",
    "Shape",
    "ShapeError",
    "SolverError",
    "Study",
    "UndefinedError",
    "compare",
    "datasets",
    "estimate",
    "estimate_many",
    "estimators",
    "fit",
    "goodness_of_fit",
    "plots",
    "populations",
    "project",
    "read",
    "study",
    "testing",
]
