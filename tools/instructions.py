"""Counts the instructions for each row of a real FP32 five-point step, in the compiled kernel.

The count is from above. Every instruction of the kernel is taken once, those of the path for
gathered slices too, and each loop's as often as the longest would run.
"""

import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

KERNEL = r"fused_step.*row_groupIfLb0ELb0EEELb0E"  # four real FP32 rows, without a mass matrix
ROWS, DIAGONALS = 4, 5


def cuobjdump(*arguments: str) -> str:
    """The toolkit's, or the one that tools/setup took from NVIDIA's packages."""
    packaged = Path(sysconfig.get_path("purelib")).glob("nvidia/*/bin")
    environment = os.environ | {"PATH": os.pathsep.join([os.environ["PATH"], *map(str, packaged)])}
    return subprocess.check_output(["cuobjdump", *arguments], text=True, env=environment)


def per_row(binary: Path, architecture: str = "sm_80") -> float:
    listing = cuobjdump("-sass", "-arch", architecture, str(binary))
    (body,) = (f for f in listing.split("Function : ") if re.search(KERNEL, f.split("\n")[0]))
    code = [(int(at, 16), text) for at, text in re.findall(r"/\*([0-9a-f]{4})\*/\s+(.*?);", body)]
    code = [(at, text) for at, text in code if not text.startswith("NOP")]
    if any(re.search(r"\b(LDL|STL)\b", text) for _, text in code):
        raise SystemExit("the kernel spills registers")
    branches = ((at, re.search(r"BRA.*0x([0-9a-f]+)", text)) for at, text in code)
    loops = [(at - int(to[1], 16)) // 16 + 1 for at, to in branches if to and int(to[1], 16) < at]
    return (len(code) + (DIAGONALS - 1) * max(loops)) / ROWS


if __name__ == "__main__":
    print(per_row(Path(sys.argv[1])))
