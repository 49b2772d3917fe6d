"""Solvers for several softmax regressions under one sparse group penalty. See docs/solvers.md.

`SparseGroupSoftmax` is in `fmpp_core.solvers.estimator`, apart, because it imports scikit-learn.
"""

from fmpp_core.solvers.approximate import ApproximatePath
from fmpp_core.solvers.driver import SOLVERS, lambda_max, solve, solve_path
from fmpp_core.solvers.penalty import Penalty
from fmpp_core.solvers.probabilities import log_probabilities
from fmpp_core.solvers.problem import Problem
from fmpp_core.solvers.solution import Coefficients, Solution, Start, Step

__all__ = [
    "SOLVERS",
    "ApproximatePath",
    "Coefficients",
    "Penalty",
    "Problem",
    "Solution",
    "Start",
    "Step",
    "lambda_max",
    "log_probabilities",
    "solve",
    "solve_path",
]
