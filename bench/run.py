"""Run the benchmarks: all of them, or those named, as in `python bench/run.py stopping`."""

import importlib
import os
import sys
from pathlib import Path

from harness import Row


def line_of(row: Row) -> str:
    ratio, target = row.theirs / row.ours, ""
    if row.target is not None:
        target = f"{row.target:g}" + ("" if ratio >= row.target else ", missed")
    peer = f"{row.peer} (extrapolated: {row.extrapolated})" if row.extrapolated else row.peer
    times = f"{row.ours:.3g} s | {row.theirs:.3g} s"
    return f"| {row.job} | {peer} | {times} | {ratio:.2f} | {target} | {row.accuracy} |"


def main() -> None:
    # Peers get one core, like pensionsim; these must be set before NumPy loads.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[variable] = "1"
    os.environ["JAX_PLATFORMS"] = "cpu"
    known = sorted(
        path.stem.removeprefix("job_") for path in Path(__file__).parent.glob("job_*.py")
    )
    if not set(sys.argv[1:]) <= set(known):
        sys.exit(f"choose from {', '.join(known)}")
    print("| Job | Peer | pensionsim | Peer's time | Ratio | Target | Accuracy |")
    print("|---|---|--:|--:|--:|--:|---|")
    for name in sys.argv[1:] or known:
        for row in importlib.import_module(f"job_{name}").measure():
            print(line_of(row), flush=True)


if __name__ == "__main__":
    main()
