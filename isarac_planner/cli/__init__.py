"""The `isarac` command, with a module for each subcommand and modules that they share."""

import gc
import os


def main() -> None:
    # Start-up dominates the time to plan. The matrices are too small to gain from BLAS threads,
    # and the imports leave no garbage to collect, either while they load or at exit.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")  # Numba's idle threads would spin otherwise
    gc.disable()
    from isarac_planner.cli.app import run

    gc.freeze()
    gc.enable()
    run()
