"""Times one evaluation through the Python package: `from_python.py γ FOLDER`."""

import sys
from pathlib import Path

import downwind
import numpy as np
import scipy.sparse
from worker import TOLERANCE, measure

gamma, folder = float(sys.argv[1]), Path(sys.argv[2])
transition, cost = scipy.sparse.load_npz(folder / "transition.npz"), np.load(folder / "cost.npy")
result = measure(lambda: downwind.evaluate(transition, cost, gamma).value, folder)
assert result["error"] <= 2 * TOLERANCE
print(result["seconds"])
