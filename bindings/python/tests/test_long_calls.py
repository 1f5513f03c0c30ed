"""Progress, Ctrl-C, other threads and other processes. A fit of a billion steps ends only if it is stopped."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import roughcast
from support import UP, directions

ENDLESS = {"model": "gm", "components": 8, "steps": 1_000_000_000}
# Only so that a test that would hang fails instead.
PATIENCE_SECONDS = 300


class Enough(Exception):
    pass


def test_a_function_hears_each_stage_and_its_exception_stops_the_work(wool):
    heard = []
    roughcast.fit(wool, "ptm", progress=lambda *step: heard.append(step))
    scoring = [(done, total) for stage, done, total in heard if stage == "scoring"]
    assert (0, 81) in scoring
    assert (81, 81) in scoring

    def stop(stage, done, total):
        if total == ENDLESS["steps"]:
            raise Enough

    with pytest.raises(Enough):
        roughcast.fit(wool, **ENDLESS, progress=stop)


@pytest.mark.parametrize("call", ["eval", "fit"])
def test_another_thread_runs_for_most_of_a_call(wool, call):
    """Each thread's own processor time is compared, which other programs on the machine do not change."""
    count = 2_000_000
    queries = np.zeros((count, 2), np.float32), *np.tile(directions(count), (2, 1, 1))
    is_over = threading.Event()
    spun = []

    def spin():
        while not is_over.is_set():
            pass
        spun.append(time.thread_time())

    other = threading.Thread(target=spin)
    start = time.process_time()
    other.start()
    if call == "eval":
        wool.eval(*queries)
    else:
        roughcast.fit(wool, "gm", components=50, steps=500, progress=False)
    is_over.set()
    other.join()
    each_worker = (time.process_time() - start - spun[0]) / os.cpu_count()
    assert spun[0] > 0.25 * each_worker


@pytest.mark.parametrize(
    "call",
    [
        f"fit(btf, **{ENDLESS})",
        "render(btf, environment='studio', samples=65536, size=(300, 300))",
        "open('demo:wool.car3d', synthesis=(3000, 3000))",
    ],
)
def test_a_long_call_shows_progress_and_stops_at_ctrl_c(call):
    script = f"""
import signal, roughcast
signal.signal(signal.SIGINT, signal.default_int_handler)
btf = roughcast.open("demo:wool", crop=(0, 0, 8, 8), progress=False)
try:
    roughcast.{call}
except KeyboardInterrupt:
    print("stopped", roughcast.fit(btf, "ptm", progress=False).kind)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        try:
            assert any(line.startswith("roughcast: ") and "%" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=PATIENCE_SECONDS)[0] == "stopped ptm\n"
        finally:
            process.kill()


def colour_and_fit(material):
    return material.eval([1, 2], UP, UP).tolist(), roughcast.fit(material, "ptm").bytes


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_process_can_work(wool):
    expected = colour_and_fit(wool)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(colour_and_fit, [wool]).get(PATIENCE_SECONDS) == expected
