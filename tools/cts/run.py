"""Run groups of dEQP-VK on Rastile, or on another Vulkan driver, and count the results."""

from __future__ import annotations

import argparse
import json
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from deqp import Deqp
from groups import ROOTS, by_group, outcome, summary

HERE = Path(__file__).resolve().parent


def install_driver(folder: Path) -> Path:
    """Compile the shim for this interpreter, and return its manifest."""
    library, manifest = folder / "librastile_icd.so", folder / "rastile_icd.json"
    libpython = Path(*sysconfig.get_config_vars("LIBDIR", "INSTSONAME"))
    subprocess.run(
        [
            "cc", "-shared", "-fPIC", HERE / "shim.c", libpython, "-ldl", "-o", library,
            f"-I{sysconfig.get_path('include')}", f"-Wl,-z,nodelete,-rpath,{libpython.parent}",
            f'-DPYTHON="{sys.executable}"', f'-DLIBPYTHON="{libpython}"',
        ],
        check=True,
    )  # fmt: skip
    driver = {"library_path": str(library), "api_version": "1.0.0"}
    manifest.write_text(json.dumps({"file_format_version": "1.0.0", "ICD": driver}))
    return manifest


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="deqp-vk, with its vulkan/ data folder beside it")
    parser.add_argument("--registry", type=Path, help="vk.xml (default: beside the binary)")
    parser.add_argument("--driver", type=Path, help="the manifest of a driver to run instead")
    parser.add_argument("--only", default="", help="a regular expression that picks cases")
    parser.add_argument("--logs", type=Path, help="a folder for the logs (default: a new one)")
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    binary = arguments.binary.resolve()
    folder = (arguments.logs or Path(tempfile.mkdtemp(prefix="deqp-"))).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    environment = {
        "VK_DRIVER_FILES": str((arguments.driver or install_driver(folder)).resolve()),
        "VK_LOADER_LAYERS_DISABLE": "~implicit~",
        "VK_REGISTRY": str((arguments.registry or binary.with_name("vk.xml")).resolve()),
        "PYTHONPATH": os.pathsep.join([str(HERE), *filter(None, [os.getenv("PYTHONPATH")])]),
    }
    deqp = Deqp(binary, folder, environment)
    groups = by_group(case for case in deqp.cases(ROOTS) if re.search(arguments.only, case))
    if not groups:
        sys.exit(f"There are no cases to run. See {folder}")
    failed = False
    with (folder / "results.tsv").open("w", buffering=1) as table:
        for group, cases in groups.items():
            results = deqp.run(cases)
            table.writelines("\t".join(result) + "\n" for result in results)
            print(summary(group, results), flush=True)
            failed |= "fail" in map(outcome, results)
    print(f"Logs are in {folder}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
