"""Each test has an interpreter of its own, whose memory it can cap and measure."""

import subprocess
import sys

PRELUDE = """
import resource
from pathlib import Path
import numpy as np
import xcorr

def resident_mib():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() >> 20

rng = np.random.default_rng(0)
"""


def printed_by(script):
    done = subprocess.run([sys.executable, "-c", PRELUDE + script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_memory_that_cannot_be_had_is_a_memory_error():
    printed = printed_by("""
strip = rng.integers(0, 255, (40, 100_000), "u1")
resource.setrlimit(resource.RLIMIT_AS, (8 << 30, 8 << 30))
options = dict(angles=(45, 45, 1), workers=2, backend="cpu")
for call in (lambda: xcorr.match(strip, strip, **options), lambda: xcorr.batch([strip], [strip], [(0, 0)], **options)):
    try:
        call()
    except MemoryError as error:
        print(error)
""")
    assert printed.count("there is not enough memory") == 2


def test_a_large_call_gives_its_memory_back():
    printed = printed_by("""
image, template = rng.integers(0, 255, (2, 3500, 3500), "u1")
before = resident_mib()
xcorr.match(image, template, workers=2, backend="cpu", border_warning=False)
print((resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10) - before, resident_mib() - before)
""")
    most, kept = map(int, printed.split())
    assert most > 300
    assert kept < 130
