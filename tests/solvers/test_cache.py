import os
import subprocess
import sys

SCRIPT = """
import doubling
print(doubling.twice(21))
"""


def test_damaged_files_in_the_cache_are_compiled_again(tmp_path):
    source = "from dsrbench.solvers.compiling import entry\n@entry\ndef twice(x):\n    return 2 * x\n"
    (tmp_path / "doubling.py").write_text(source)
    environment = os.environ | {"DSRBENCH_CACHE": str(tmp_path / "cache")}
    for pattern, share in (("none", 0), ("*.nbi", 0), ("*.nbc", 0.5)):
        damaged = list(tmp_path.rglob(pattern))
        for path in damaged:
            path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
        done = subprocess.run(
            [sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.stdout == "42\n" and bool(damaged) == (pattern != "none"), done.stderr
