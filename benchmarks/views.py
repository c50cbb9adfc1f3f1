"""Frames a second of `render_views`, against moderngl on llvmpipe, and its memory.

Both draw metric depth and face IDs at 256x256 and read them into fresh arrays. They take turns as
in compare.py, with batches of views, and the last views of the last batches are compared. Cameras
and matrices are made off the clock. Peak memory is the PSS of a new process tree for each count.
"""

import sys

from harness import program
from harness.check import check
from harness.measure import FULL, QUICK, measure
from harness.remote import Refusal, Remote, installed
from harness.view_batch import ViewBatch
from harness.workload import Options


def peak_pss_bytes(batch: ViewBatch) -> int:
    remote = Remote("rastile")
    try:
        return remote.peak_pss_bytes("load", batch)
    except Refusal as refusal:
        sys.exit(f"{batch.count:,} views failed: {refusal}")
    finally:
        remote.stop()


def main() -> int:
    arguments = program.parser(__doc__).parse_args()
    document = program.begin(arguments)
    options = Options(arguments.seed, arguments.mesh)
    batch = ViewBatch(options, 2 if arguments.quick else 200)
    with installed(["rastile", "moderngl"]) as remotes:
        results = measure(batch, remotes, QUICK if arguments.quick else FULL._replace(seconds=3))
    check(batch, results, {})
    document["views_in_a_batch"] = batch.count
    document["results"] = {name: result.as_json() for name, result in results.items()}
    for name, result in results.items():
        if result.status != "ok":
            print(f"{name}: {result.status}: {result.note.strip()}")
    if any(result.status in ("wrong", "failed") for result in results.values()):
        program.save(arguments, document)
        return 1

    rates = document["frames_per_second"] = {n: batch.count / r.median for n, r in results.items()}
    rows = [
        [name, f"{rates[name]:,.0f}", f"{result.cpu_seconds_per_frame / batch.count * 1e3:.2f}"]
        for name, result in results.items()
    ]
    title = f"depth and face IDs of {len(batch.mesh.triangles):,} triangles"
    program.print_table(title, ["", "frames a second", "CPU ms a frame"], rows)
    if "moderngl" in rates:
        document["ratio"] = rates["rastile"] / rates["moderngl"]
        print(f"rastile / moderngl: {document['ratio']:.2f}")
        print(f"{results['rastile'].difference:.2%} of the drawn pixels differ\n", flush=True)

    counts = (2, 4) if arguments.quick else (100, 10_000)
    peaks = document["peak_pss_bytes"] = {n: peak_pss_bytes(ViewBatch(options, n)) for n in counts}
    rows = [[f"{count:,}", f"{peak / 2**20:.0f}"] for count, peak in peaks.items()]
    program.print_table("Rastile's memory", ["views", "peak PSS, MiB"], rows)
    program.save(arguments, document)
    return 0


if __name__ == "__main__":
    sys.exit(main())
