"""The sections that set Downwind beside itself: baselines, scaling, and how near the limit it is."""

from __future__ import annotations

import json
import re
import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from tools import (
    HERE,
    MPIRUN,
    ROOT,
    SCRATCH,
    bar,
    built,
    downwind,
    duration,
    figure,
    medians,
    output,
    peak_bytes,
    probe,
    solve,
    table,
    timer,
    with_package,
)
from versus import CASES, Section, exported, random_process

FIXED = ("lu", "gmres", "sweeps")


def baselines() -> Section:
    rows, goals = [], []
    for name, nodes, option, goal in (
        ("van-der-pol", 321, "--evaluator sweeps", 3),
        ("eikonal-2d-point", 321, "--evaluator sweeps", 3),
        ("van-der-pol", 321, "--method vi", 3),
        ("eikonal-2d-point", 321, "--method vi", 3),
        ("van-der-pol", 641, "--method vi", 15),
        ("eikonal-2d-point", 1281, "--method vi", 15),
        ("maze", 321, "--method vi", 5),
    ):
        runs = timer(name, nodes), timer(name, nodes, *option.split())
        own, other = medians(*runs, rounds=1 if nodes > 321 else 5)
        rows.append([f"{name} {nodes}²", duration(own), f"`{option}`", duration(other)])
        goals.append(bar(f"{name} {nodes}² against `{option}`", other / own, "≥", goal))
    return "### Our own baselines\n\n" + table(["", "Default", "Baseline", "Its time"], rows), goals


def is_quick_under_papers_scheme(name: str) -> bool:
    """Under the accurate one, most of a solve is the same for every evaluator."""
    command = [built("downwind"), "solve", name, "--scheme", "paper", "--json"]
    run = subprocess.run(command, capture_output=True, check=False)
    return run.returncode != 2 and json.loads(run.stdout)["seconds"] < 1.2


def choice_of_evaluator() -> Section:
    def times(*arguments: Any) -> list[float]:
        """An evaluator that is far behind after one try is not timed again."""
        command = ["compare", *arguments, "--time-budget", 2, "--evaluators"]
        first = downwind(*command, ",".join(("auto", *FIXED)), "--repeats", 1)["runs"]
        found = {run["evaluator"]: run["seconds"] or float("inf") for run in first}
        near = [
            kind for kind, seconds in found.items() if kind == "auto" or seconds < 3 * found["auto"]
        ]
        repeats = 21 if found["auto"] < 0.05 else 5
        for run in downwind(*command, ",".join(near), "--repeats", repeats)["runs"]:
            found[run["evaluator"]] = run["seconds"]
        return list(found.values())

    names = [line.split()[0] for line in output(built("downwind"), "examples").splitlines()[1:]]
    results = {
        name: times(name, "--scheme", "paper", "--methods", "multilevel")
        for name in filter(is_quick_under_papers_scheme, names)
    }
    chain = random_process(10**5, 1, 5, SCRATCH / "chain")
    results["a random chain of 100,000 states"] = times(*chain, "--methods", "pi")
    ratios = {name: row[0] / min(row[1:]) for name, row in results.items()}
    rows = [
        [name, *(duration(t) if t < 2 else "> 2 s" for t in row), f"{ratios[name]:.2f}"]
        for name, row in results.items()
    ]
    text = "### The choice of evaluator\n\n" + table(["", "auto", *FIXED, "auto / best"], rows)
    return text, [
        bar("`auto` over the best fixed evaluator, worst", max(ratios.values()), "≤", 1.2)
    ]


def scaling() -> Section:
    noisy = str(HERE / "noisy-plane.toml")
    rows, goals = [], []
    for what, first, second, sense, goal in (
        ("10× the nodes: van-der-pol 321² to 1015²", ("van-der-pol", 321), ("van-der-pol", 1015), "≤", 15),
        ("10× the nodes: eikonal-2d-point 321² to 1015²", ("eikonal-2d-point", 321), ("eikonal-2d-point", 1015), "≤", 15),
        ("10× the nodes: dubins 47³ to 101³", ("dubins", 47), ("dubins", 101), "≤", 15),
        ("10× the nodes: eikonal-3d-point 47³ to 101³", ("eikonal-3d-point", 47), ("eikonal-3d-point", 101), "≤", 15),
        ("With noise: 161² to 641²", (noisy, 161), (noisy, 641), "≤", 30),
        ("pendulum, discount 1 to 0.001", ("pendulum", "100,101", "--discount", 1), ("pendulum", "100,101", "--discount", 0.001), "≤", 3),
        ("dubins 81³, two threads to one", ("dubins", 81, "--threads", 2), ("dubins", 81, "--threads", 1), "≥", 1.6),
        ("heat-pod 81³, two threads to one", ("heat-pod", 81, "--threads", 2), ("heat-pod", 81, "--threads", 1), "≥", 1.6),
    ):  # fmt: skip
        before, after = medians(timer(*first), timer(*second))
        counts = [solve(*run)["inner_iterations"] for run in (first, second)]
        rows.append([what, duration(before), duration(after), f"{counts[0]} to {counts[1]}"])
        goals.append(bar(f"{what}, ratio of times", after / before, sense, goal))
    return "### Scaling\n\n" + table(["", "First", "Second", "Inner iterations"], rows), goals


def memory() -> Section:
    rows, per_node, program = [], [], built("downwind")
    for name, nodes in (
        ("van-der-pol", 1015), ("eikonal-2d-point", 1281), ("eikonal-3d-point", 101), ("heat-pod", 101), ("dubins", 161), ("hypercube-4d", 41),
    ):  # fmt: skip
        report, peak = peak_bytes(program, "solve", name, "--nodes", nodes, "--json")
        per_node += [peak / report["states"]] if len(report["axes"]) <= 3 else []
        size = f"{name} {nodes}{'²³⁴'[len(report['axes']) - 2]}"
        rows.append(
            [
                size,
                duration(report["seconds"]),
                f"{peak / 1e6:.0f} MB",
                f"{peak / report['states']:.0f}",
            ]
        )
    states, folder = 10**6, SCRATCH / "random"
    report, peak = peak_bytes(program, "mdp", *random_process(states, 4, 5, folder), "--json")
    arrays = sum((folder / name).stat().st_size for name in ("P.npz", "costs.npy"))
    rows.append(
        [
            "A random MDP of 10⁶ states",
            duration(report["seconds"]),
            f"{peak / 1e6:.0f} MB",
            f"{peak / states:.0f}",
        ]
    )
    scipy.sparse.save_npz(
        folder / "path.npz", scipy.sparse.eye(10**7, k=1, format="csr"), compressed=False
    )
    np.save(folder / "ones.npy", np.ones(10**7))
    files = ["--transition", folder / "path.npz", "--cost", folder / "ones.npy"]
    report, path_peak = peak_bytes(program, "mdp", *files, "--discount-factor", 1, "--json")
    rows.append(
        [
            "A path of 10⁷ states, γ = 1",
            duration(report["seconds"]),
            f"{path_peak / 1e6:.0f} MB",
            f"{path_peak / 1e7:.0f}",
        ]
    )
    return "### Large problems\n\n" + table(["", "Time", "Peak memory", "Bytes per node"], rows), [
        bar("Peak memory per node in 2D and 3D, worst", max(per_node), "≤", 200, " B"),
        bar(
            "The MDP's peak, over twice its arrays plus 300 B per state",
            peak / (2 * arrays + 300 * states),
            "≤",
            1,
        ),
    ]


def six_states() -> Section:
    """Against an earlier release, which is built from the history."""
    release, file = "1d2f6ce", SCRATCH / "quadrotor-7.toml"
    folder = SCRATCH / release
    folder.mkdir(parents=True, exist_ok=True)
    output("git", "archive", "--output", folder / "source.tar", release)
    output("tar", "-xf", folder / "source.tar", "-C", folder)
    earlier = built("downwind", "--manifest-path", str(folder / "Cargo.toml"))
    text = (HERE / "quadrotor.toml").read_text().replace("nodes = 5", "nodes = 7")
    file.write_text(text.replace("max = 10 }", "max = 10, count = 7 }"))

    def seconds(program: str) -> float:
        return float(json.loads(output(program, "solve", file, "--json", "--no-plots"))["seconds"])

    own, other = medians(partial(seconds, built("downwind")), partial(seconds, earlier), rounds=3)
    return (
        f"### Six states\n\nThe quadrotor on 7⁶ nodes with 7 × 7 thrusts takes {duration(own)}. "
        f"Release {release}, which stores every weight of a row, takes {duration(other)}.\n"
    ), [bar(f"The quadrotor on 7⁶ nodes, against release {release}", other / own, "≥", 5)]


def kernel() -> Section:
    cases = CASES | {"van-der-pol 321², a plain loop by hand": ("by-hand", 321)}
    times = medians(*(partial(probe, "improve", *case) for case in cases.values()))
    rows = [[case, figure(1e9 * seconds)] for case, seconds in zip(cases, times, strict=True)]
    text = "### The improvement kernel, on one thread\n\n" + table(
        ["", "ns per node and control"], rows
    )
    return text, [bar("The kernel against a plain compiled loop", times[-1] / times[0], "≥", 4)]


def python() -> Section:
    with_package()

    def from_python(gamma: float, folder: Any) -> float:
        return float(output(sys.executable, HERE / "from_python.py", repr(gamma), folder))

    rows, ratios = [], []
    for case in list(CASES)[:2]:
        gamma, folder = exported(case)
        own = partial(probe, "evaluate", "auto", gamma, folder)
        times = medians(partial(from_python, gamma, folder), own, rounds=9)
        rows.append([case, *map(duration, times)])
        ratios.append(times[0] / times[1])
    text = "### `evaluate` from Python\n\n" + table(["", "Python", "Rust"], rows)
    example = output(sys.executable, ROOT / "examples" / "income_fluctuation.py")
    text += f"\nexamples/income_fluctuation.py prints:\n\n```text\n{example}```\n"
    return text, [bar("`evaluate` from Python over the Rust call, worst", max(ratios), "≤", 1.2)]


def ranks() -> Section:
    program = built("downwind", "--features", "petsc", "--target-dir", str(SCRATCH / "petsc"))

    def run(count: int, nodes: int = 121) -> tuple[Any, int]:
        return peak_bytes(
            *MPIRUN, count, program, "solve", "dubins", "--nodes", nodes, "--threads", 1, "--json"
        )

    one, two = medians(
        *(partial(lambda count: run(count)[0]["seconds"], count) for count in (1, 2)), rounds=3
    )
    runs = {count: run(count) for count in (1, 2, 4, 8)}
    times = {1: duration(one), 2: duration(two)}
    rows = [
        [
            str(count),
            times.get(count, "more ranks than cores"),
            str(report["iterations"]),
            str(report["inner_iterations"]),
            f"{peak / 1e6:.0f} MB",
        ]
        for count, (report, peak) in runs.items()
    ]
    report, peak = peak_bytes(program, "solve", "dubins", "--nodes", 121, "--threads", 1, "--json")
    counts = (str(report[key]) for key in ("iterations", "inner_iterations"))
    rows.append(["1, without PETSc", duration(report["seconds"]), *counts, f"{peak / 1e6:.0f} MB"])
    header = ["Ranks", "Time", "Outer iterations", "Inner iterations", "Peak of one rank"]
    return "### Ranks of one thread, on dubins 121³\n\n" + table(header, rows), [
        bar("Two ranks against one", one / two, "≥", 1.4),
        bar(
            "Memory of one of four ranks, over that of one alone",
            100 * runs[4][1] / runs[1][1],
            "≤",
            40,
            "%",
        ),
    ]


def setting() -> str:
    """The hardware, and the version of everything that ran."""
    from importlib.metadata import version

    with open("/proc/cpuinfo") as file:
        processor = re.findall(r"model name\s*: (.*)", file.read())
    report = solve("kink-1d", 81)
    packages = (
        "numpy",
        "scipy",
        "quantecon",
        "mdpsolver",
        "scikit-fmm",
        "eikonalfm",
        "pypardiso",
        "pyamg",
        "mkl",
        "hj_reachability",
        "jax",
    )
    system = {
        "PETSc": "petsc-dev",
        "SuiteSparse": "libsuitesparse-dev",
        "OpenBLAS": "libopenblas0-pthread",
    }
    versions = [f"{name} {version(name)}" for name in packages]
    for name, package in system.items():
        versions.append(
            name
            + " "
            + re.findall(r"\d+\.[\d.]*\d", output("dpkg-query", "-Wf", "${Version}", package))[0]
        )
    versions.append(
        "faer "
        + re.findall(r'name = "faer"\nversion = "(.*)"', (ROOT / "Cargo.lock").read_text())[0]
    )
    return (
        f"{processor[0]}, {len(processor)} cores, {report['simd']}. {output(built('downwind'), '--version').strip()} "
        f"built by {' '.join(output('rustc', '--version').split()[:2])}; {', '.join(versions)}.\n"
    )
