"""The script that `compiling` starts. It reads its orders from standard input."""

import gc
import os
import pickle
import sys
from contextlib import ExitStack, suppress
from pathlib import Path


def main() -> None:
    gc.disable()  # Collecting takes a tenth of the compiler's time, and frees little.
    sys.path[:], folder, orders = pickle.load(sys.stdin.buffer)
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            # If many programs start at once, the later helpers wait and find the work done.
            with suppress(OSError):
                os.nice(5)
                lock = stack.enter_context(Path(folder, "compiling.lock").open("wb"))
                fcntl.flock(lock, fcntl.LOCK_EX)
        from dytex.common.standalone import Standalone

        for module, name, signature in pickle.loads(orders):
            Standalone(module, name).compile(signature)


if __name__ == "__main__":
    main()
