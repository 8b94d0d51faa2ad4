"""Time and peak memory of choosing 2,000 terms of News text by chi2, in three ways."""

import argparse
import ctypes
import sys
from pathlib import Path

from scaling import resident_megabytes
from text_workloads import selecting_terms
from threadpoolctl import threadpool_limits
from timing import Task, median_times, show_ratio, show_seconds


def peak_megabytes(task: Task) -> float:
    """The rise of the resident set, which sees allocations made in C too."""
    ctypes.CDLL(None).malloc_trim(0)  # or freed memory would hide new use
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = resident_megabytes("VmRSS")
    task()
    return resident_megabytes("VmHWM") - before


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    if sys.platform != "linux":
        sys.exit("error: peak memory is read from /proc, which only Linux has.")
    tasks = selecting_terms()
    with threadpool_limits(1):
        peaks = {name: peak_megabytes(task) for name, task in tasks.items()}
        times = median_times(tasks, seconds=10)
    print("| Terms chosen by | Time | Over ours | Peak extra memory, MB |")
    print("| --- | --- | --- | --- |")
    for name, seconds in times.items():
        ratio = show_ratio(seconds / times["`score_func`"])
        print(f"| {name} | {show_seconds(seconds)} | {ratio} | {peaks[name]:.0f} |")


if __name__ == "__main__":
    main()
