"""The `downwind` command, which is also `python -m downwind`."""

import signal
import sys

from . import _core


def main() -> int:
    # Python's own handler would wait until the engine returns.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _core.main(["downwind", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
