"""Run a command that cannot outlive its parent, even one that is killed outright.

Started as a script in a process group of its own, with a pipe from the parent as standard input.
The pipe closes when the parent dies or gives up, and then the whole group is killed.
"""

import os
import signal
import subprocess
import sys
import threading

CANNOT_START = 127
_PR_SET_PDEATHSIG = 1


def _die_with_guard() -> None:
    import ctypes

    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _kill_when_orphaned(child: subprocess.Popen[bytes]) -> None:
    os.read(0, 1)
    if sys.platform == "win32":
        tree = ["taskkill", "/F", "/T", "/PID", str(child.pid)]
        try:
            subprocess.run(tree, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        finally:
            child.kill()
    else:
        os.killpg(0, signal.SIGKILL)


def main(command: list[str]) -> int:
    try:
        child = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            preexec_fn=_die_with_guard if sys.platform == "linux" else None,
        )
    except OSError as error:
        print(f"cannot start {command[0]}: {error}")
        return CANNOT_START
    threading.Thread(target=_kill_when_orphaned, args=(child,), daemon=True).start()
    status = child.wait()
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
