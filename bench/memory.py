"""Time our draws and SciPy's by turns, in a process whose allocator was set up from outside.

Prints how many times as fast we are, and each side's page faults in a call.
"""

import resource
import statistics
import sys

from bench.harness import clock
from bench.peers import scipy_draws
from bench.test_sampling import LAW


def measured(draw, size):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    return clock(lambda: draw(size)), resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before


def main(size):
    rounds = []
    for _ in range(17):
        (ours, our_faults), (theirs, their_faults) = measured(LAW.rvs, size), measured(scipy_draws, size)
        rounds.append((theirs / ours, our_faults, their_faults))
    print(*map(statistics.median, zip(*rounds[2:], strict=True)))  # the first two compile and grow the heap


if __name__ == "__main__":
    main(int(sys.argv[1]))
