"""The `isarac` command: a file for each subcommand."""

import gc
import os


def main() -> None:
    # Start-up is most of a plan's time. Our matrices are too small to gain from BLAS threads, and
    # collecting garbage among the imports, then or at exit, finds none.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")  # Numba's idle threads would else spin
    gc.disable()
    from isarac_planner.cli.app import run

    gc.freeze()
    gc.enable()
    run()
