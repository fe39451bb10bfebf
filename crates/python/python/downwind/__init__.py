"""Hamilton-Jacobi-Bellman equations and MDPs by policy iteration, in the order of the flow.

Bad input raises ValueError. Long calls release the GIL, and Ctrl-C stops them.
"""

from ._bellman import Bellman
from ._core import VERSION as __version__
from ._factorized import factorized
from ._functions import System
from ._linear import Evaluated, Evaluator, evaluate, spsolve
from ._long_run import Hitting, hitting, stationary
from ._mdp import AverageSolution, FiniteSolution, Mdp, MdpSolution, solve_mdp
from ._paths import Ensemble, Trajectory
from ._problem import examples
from ._solution import Solution, load, solve
from ._studies import Convergence, Rows, compare, convergence, refine, systems

__all__ = [
    "AverageSolution",
    "Bellman",
    "Convergence",
    "Ensemble",
    "Evaluated",
    "Evaluator",
    "FiniteSolution",
    "Hitting",
    "Mdp",
    "MdpSolution",
    "Rows",
    "Solution",
    "System",
    "Trajectory",
    "__version__",
    "compare",
    "convergence",
    "evaluate",
    "examples",
    "factorized",
    "hitting",
    "load",
    "refine",
    "solve",
    "solve_mdp",
    "spsolve",
    "stationary",
    "systems",
]
