"""A script that runs Python code in a process of its own, and prints its seconds and peak bytes.

A child inherits its parent's peak memory, so the parent must be as small as this one.
"""

import subprocess
import sys
import time


def measure_childs_peak() -> float:
    if sys.platform == "win32":  # It keeps no count for a process that has ended.
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


if __name__ == "__main__":
    start = time.time()
    code = f"{sys.argv[1]}; import time; print(time.time())"
    end = subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.PIPE).stdout
    print(float(end) - start, measure_childs_peak())
