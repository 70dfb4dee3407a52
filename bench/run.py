"""Run the benchmarks: all of them, or those named, as in `python bench/run.py simulation`."""

import importlib
import os
import sys
from pathlib import Path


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
            target = "" if row.target is None else f"{row.target:g}"
            print(
                f"| {row.job} | {row.peer} | {row.ours:.3g} s | {row.theirs:.3g} s "
                f"| {row.theirs / row.ours:.2f} | {target} | {row.accuracy} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
