"""From a scenario file to its outputs: sweeps, executors and checkpoints."""
