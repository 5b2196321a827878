"""``python peak.py FILE COMMAND...`` runs a command, and adds a line of its peak MB to the file.

It imports nothing large, so a launcher can start one for every rank.
"""

import resource
import subprocess
import sys

if __name__ == "__main__":
    code = subprocess.call(sys.argv[2:], close_fds=False)  # a rank inherits its launcher's socket
    with open(sys.argv[1], "a", encoding="utf-8") as file:
        print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1.024e-3, file=file)
    sys.exit(code)
