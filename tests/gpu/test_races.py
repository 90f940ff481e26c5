import os
import subprocess
import sys

from tests.gpu.races import barriers


def test_the_kernel_has_no_race_and_has_one_without_any_of_its_barriers(request):
    sanitizer = subprocess.check_output(["g++", "-print-file-name=libtsan.so"], text=True).strip()
    options = "exitcode=0 symbolize=0 suppress_equal_stacks=0 suppress_equal_addresses=0"
    options += " ignore_noninstrumented_modules=1"
    environment = {**os.environ, "LD_PRELOAD": sanitizer, "TSAN_OPTIONS": options}
    run = subprocess.run(
        [sys.executable, "-m", "tests.gpu.races"],
        env=environment,
        cwd=request.config.rootpath,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr[-3000:]
    races = ["ThreadSanitizer: data race" in report for report in run.stderr.split("= RUN")[1:]]
    assert races == [False] * 3 + [True] * len(barriers())
