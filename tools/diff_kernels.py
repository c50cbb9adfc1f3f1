"""Show which kernels' IR differs between two commits.

It draws `kernel_workload.py` with the older commit to learn a wide set of keys, and traces each
key with both commits for AVX-512, for AVX2 and for neither. That code is never run, so any x86-64
machine will do. Names of values and labels do not count. It exits with 1 if any kernel differs.

examples:
  python tools/diff_kernels.py main                     # main against the working tree
  python tools/diff_kernels.py HEAD~3 HEAD --diff       # and print the lines that differ
  python tools/diff_kernels.py main --keys my-dump      # the kernels of a RASTILE_DUMP folder
"""

import argparse
import collections
import difflib
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from commits import environment_for, unpack

TOOLS = Path(__file__).resolve().parent
CPUS = ("icelake-server", "haswell", "x86-64-v2")
# The numbered names that tracing makes up: values, stack slots, tables and labels.
NAME = re.compile(r"(%[vm]|@table|(?:%|^)b)(\d+)\b", re.MULTILINE)


def run_with(source: Path, script: str, *arguments: Path, **variables: str) -> None:
    """Run one of the tools on the packages under `source`."""
    environment = environment_for(source, **variables)
    if subprocess.run([sys.executable, TOOLS / script, *arguments], env=environment).returncode:
        sys.exit(f"{script} failed")


def canonical(ir: str) -> str:
    """The IR with its names numbered in the order of their first appearance."""
    numbers: dict[str, int] = {}
    return NAME.sub(lambda name: f"{name[1]}{numbers.setdefault(name[2], len(numbers))}", ir)


def difference(old: Path, new: Path) -> list[str]:
    """A unified diff of two traces. A trace that failed is never equal to another."""
    texts = [path.read_text() for path in (old, new)]
    if failures := [text for text in texts if text.startswith("FAILED")]:
        return failures
    if texts[0] == texts[1]:
        return []
    lines = [canonical(text).splitlines() for text in texts]
    return list(difflib.unified_diff(*lines, "old", "new", lineterm=""))


def report(names: list[str], cpus: list[str], traces: Path, with_diffs: bool) -> int:
    """Print the kernels that differ and a count by kind, and return how many differ."""
    changed = set()
    for name in names:
        for cpu in cpus:
            if lines := difference(*(traces / side / cpu / name for side in ("old", "new"))):
                changed.add(name)
                print(f"{name} differs for {cpu}", *(lines if with_diffs else ()), sep="\n")
    for kind, count in collections.Counter(name.rpartition("_")[0] for name in names).items():
        differing = sum(name.rpartition("_")[0] == kind for name in changed)
        print(f"{kind:>10}: {differing} of {count} differ")
    print(f"{len(changed)} of {len(names)} kernels differ, for {', '.join(cpus)}")
    return len(changed)


def parse_arguments() -> argparse.Namespace:
    plain = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=plain)
    parser.add_argument("old", help="a commit")
    parser.add_argument("new", nargs="?", help="a commit (default: the working tree)")
    parser.add_argument(
        "--keys", type=Path, help="a folder of .key files, in place of the workload"
    )
    parser.add_argument("--cpu", action="append", help="an LLVM CPU name; may be repeated")
    parser.add_argument("--diff", action="store_true", help="print the lines that differ")
    parser.add_argument("--repository", type=Path, default=TOOLS.parent, help="default: this one")
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    cpus = arguments.cpu or list(CPUS)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        scratch, repository = Path(folder), arguments.repository.resolve()
        sources = {
            side: repository if commit is None else unpack(repository, commit, scratch / side)
            for side, commit in (("old", arguments.old), ("new", arguments.new))
        }
        keys = arguments.keys or scratch / "dump"
        if not arguments.keys:
            settings = {"RASTILE_DUMP": str(keys), "RASTILE_CACHE_DIR": str(scratch / "cache")}
            run_with(sources["old"], "kernel_workload.py", **settings)
        names = sorted(path.stem for path in keys.glob("*.key"))
        if not names:
            sys.exit(f"{keys} holds no .key files; RASTILE_DUMP=FOLDER writes them")
        traces = scratch / "traces"
        jobs = [
            pool.submit(
                run_with, root, "trace_kernels.py", keys, traces / side / cpu, RASTILE_CPU=cpu
            )
            for side, root in sources.items()
            for cpu in cpus
        ]
        for job in jobs:
            job.result()
        return bool(report(names, cpus, traces, arguments.diff))


if __name__ == "__main__":
    sys.exit(main())
