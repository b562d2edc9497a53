"""Compiles the kernels with NVRTC, and writes the C++ file that embeds and names them.

kernels/nvrtc/images.h says how that file is used. The kernels are those that a host compiler finds
it needs, so there is no list of them to keep.
"""

import argparse
import ctypes as c
import functools
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
INCLUDES = [f"-I{ROOT / 'kernels'}", f"-I{ROOT / 'src'}"]
SOURCE = '#include "cuda/all.cuh"\n'

# NVRTC has no system headers. This is all that the device's code needs of them.
HEADERS = {
    "stdint.h": "".join(
        f"typedef signed {kind} int{bits}_t; typedef unsigned {kind} uint{bits}_t;"
        for kind, bits in (("char", 8), ("short", 16), ("int", 32), ("long", 64))
    ),
    "stdbool.h": "",
    "math.h": "",
    "cmath": "",
    "cfloat": "".join(
        f"#define DBL_{name.upper()} {getattr(sys.float_info, name)!r}\n"
        for name in ("min", "max", "epsilon")
    ),
    "cuda_runtime_api.h": "",
}


def kernel_names(compiler: list[str], scratch: Path) -> list[str]:
    """As C++ expressions."""
    command = [*compiler, *INCLUDES, "-w", "-c", "-x", "c++", "-", "-o", str(scratch)]
    subprocess.run(command, input=SOURCE, text=True, check=True)
    symbols = subprocess.check_output(["nm", "-C", "--format=just-symbols", scratch], text=True)
    symbols = symbols.replace("(anonymous namespace)::", "")
    symbols = re.sub(r"&\((\w+)\([^()]*\)\)", r"\1", symbols)  # a function as a template argument
    found = re.findall(r"^(?:void )?(\w+)\[abi:kernel\](<[^()]*>)?\([^()]*\)$", symbols, re.M)
    return sorted(name + arguments for name, arguments in found)


def strings(texts: list[str]) -> Any:
    return (c.c_char_p * len(texts))(*(text.encode() for text in texts))


def compile_for(nvrtc: c.CDLL, names: list[str], target: str) -> tuple[bytes, list[str]]:
    """The image for sm_NN or compute_NN, and the kernels' names within it."""
    program = c.c_void_p()

    def call(function: str, *arguments: object) -> None:
        if status := getattr(nvrtc, f"nvrtc{function}")(*arguments):
            raise SystemExit(f"nvrtc{function} gave {status}\n{fetch('ProgramLog').decode()}")

    def fetch(what: str) -> bytes:
        size = c.c_size_t()
        call(f"Get{what}Size", program, c.byref(size))
        call(f"Get{what}", program, text := c.create_string_buffer(size.value))
        return text.raw

    def lowered(name: str) -> str:
        call("GetLoweredName", program, name.encode(), c.byref(text := c.c_char_p()))
        return (text.value or b"").decode()

    headers = (len(HEADERS), strings([*HEADERS.values()]), strings([*HEADERS]))
    call("CreateProgram", c.byref(program), SOURCE.encode(), b"rfks.cu", *headers)
    for name in names:
        call("AddNameExpression", program, name.encode())
    options = [*INCLUDES, "-std=c++17", "-default-device", f"-arch={target}"]
    options += ["-frandom-seed=1"]  # which goes into the names of an anonymous namespace
    options += [f"--ptxas-options=--{rule}" for rule in ("warn-on-spills", "warning-as-error")]
    call("CompileProgram", program, len(options), strings(options))
    return fetch("CUBIN" if target.startswith("sm") else "PTX"), [lowered(n) for n in names]


def signature(ptx: str, kernel: str) -> int:
    """As in kernels/nvrtc/host_launch.hpp."""
    parameters = re.findall(rf"\.param .*?\.[busf](\d+) .*{kernel}_param_\d+(?:\[(\d+)\])?", ptx)
    sizes = (int(bits) // 8 * int(count or 1) for bits, count in parameters)
    return functools.reduce(lambda total, size: 3 * total + size, sizes)


def table(kernels: dict[str, str], images: dict[Path, int], ptx: str) -> str:
    lines = [SOURCE]
    for number, path in enumerate(images):
        lines += [
            f'asm(".pushsection .rodata\\n.balign 16\\nimage{number}: .incbin \\"{path}\\"\\n"'
            '".popsection");',
            f'extern "C" __attribute__((visibility("hidden"))) const char image{number}[];',
        ]
    entries = (f"{{{a // 10}, {a % 10}, image{n}}}," for n, a in enumerate(images.values()))
    lines += ["const kernel_image kernel_images[] = {", *entries, "};"]
    entries = (f'{{reinterpret_cast<void *>(&{name}), "{low}"}},' for name, low in kernels.items())
    lines += ["const named_kernel named_kernels[] = {", *entries, "};"]
    lines += [f"static_assert(signature(&{n}) == {signature(ptx, k)});" for n, k in kernels.items()]
    lines += [
        f"const int kernel_image_count = {len(images)}, named_kernel_count = {len(kernels)};",
        f"static_assert({len(images)} <= MOST_IMAGES && {len(kernels)} <= MOST_KERNELS);\n",
    ]
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--library", type=Path, required=True, help="NVRTC")
    parser.add_argument("--architectures", type=int, nargs="+", required=True)
    parser.add_argument("--output", type=Path, required=True)
    parser.add_argument("compiler", nargs="+", help="the host's, with its flags")
    given = parser.parse_args()
    for builtins in given.library.parent.glob("libnvrtc-builtins.so*"):
        c.CDLL(builtins)  # NVRTC opens it by name
    names = kernel_names(given.compiler, given.output.with_suffix(".o"))
    numbers = sorted(given.architectures)
    targets = {f"sm_{a}": a for a in numbers} | {f"compute_{numbers[0]}": numbers[0]}
    with ThreadPoolExecutor() as pool:
        built = list(
            pool.map(functools.partial(compile_for, c.CDLL(given.library), names), targets)
        )
    ptx, lowered = built[-1]
    if any(others != lowered for _, others in built):
        raise SystemExit("the images do not agree on the kernels' names")
    images = {given.output.with_suffix(f".{target}"): a for target, a in targets.items()}
    for path, (image, _) in zip(images, built, strict=True):
        path.write_bytes(image)
    given.output.write_text(table(dict(zip(names, lowered, strict=True)), images, ptx.decode()))


if __name__ == "__main__":
    main()
