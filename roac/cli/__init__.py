"""The `roac` command: arguments and printing only.

Commands import the layers below only once they run, so that `--help` and a syntax error are quick.
"""

import gc
import os
import sys

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def main() -> None:
    # BLAS reads these as it loads. Starting its threads costs more than they save here.
    if not any(name in os.environ for name in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    # Importing NumPy and SciPy makes many objects and no garbage, so collect less often.
    gc.set_threshold(250_000)
    try:
        from roac.cli.app import run

        status = run(sys.argv[1:])
    except KeyboardInterrupt:  # while the command itself was loading
        status = 130
    gc.freeze()  # spares the collection at exit
    sys.exit(status)
