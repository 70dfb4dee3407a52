"""What it costs to start, beside importing NumPy and SciPy's optimisers."""

import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from harness import Row, race

PEER = "import numpy, scipy.optimize"
COMMANDS = {
    "import pensionsim": [sys.executable, "-c", "import pensionsim"],
    "pensionsim --help": [str(Path(sysconfig.get_path("scripts")) / "pensionsim"), "--help"],
}


def measure() -> Iterator[Row]:
    run = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
    commands = [[sys.executable, "-c", PEER], *COMMANDS.values()]
    peer, *ours = race(*(partial(run, command) for command in commands), rounds=7)
    for job, timed in zip(COMMANDS, ours, strict=True):
        yield Row(job=job, peer=PEER, ours=timed.seconds, theirs=peer.seconds, target=0.67)
