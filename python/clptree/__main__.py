"""The `clptree` program."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the program on the command line's arguments, and returns its exit status."""
    # The program catches Ctrl-C itself while a run goes on, and Python could not act on it at any other time.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main([sys.executable, "-m", "clptree"], sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
