"""Write a release's folder with the Rastile that is imported. tools/record_release.py runs it."""

import pickle
import shutil
import sys
from pathlib import Path

import rastile
from release import datasets, pickles, pictures, serving, stored, surface, wire
from support.daemons import daemon, short_folder


def record_pickles(folder, device):
    """A protocol's file is a dict of each thing's own pickle, so that any can be loaded first."""
    things = pickles.things(device)
    facts = (fact for name, thing in things.items() for fact in pickles.describe(name, thing))
    stored.save(folder / "pickles.json", dict(facts))
    (folder / "pickles").mkdir()
    for protocol in pickles.PROTOCOLS:
        each = {name: pickle.dumps(thing, protocol) for name, thing in things.items()}
        (folder / f"pickles/protocol-{protocol}.pickle").write_bytes(pickle.dumps(each))


def record_wire(folder):
    with daemon("--bind", "tcp://127.0.0.1:*") as server:
        messages = wire.record(server.tcp_address)
        outcomes = list(wire.replay(server.tcp_address, messages))
    exchanges = zip(outcomes, messages, strict=True)
    stored.save(folder / "wire.json", {str(k): pair for k, pair in enumerate(exchanges)})


def record_datasets(folder):
    mesh, cameras, dataset = folder / "corner.obj", folder / "cameras.json", folder / "dataset"
    mesh.write_text(datasets.CORNER)
    datasets.render(mesh, dataset, *datasets.VIEWS)
    shutil.copyfile(dataset / "corner.obj/cameras.json", cameras)
    with short_folder() as again:
        datasets.render(mesh, again, "--cameras", cameras)
        facts = {"views": datasets.contents(dataset), "cameras": datasets.contents(again)}
    stored.save(folder / "datasets.json", facts)
    datasets.interrupt(dataset)


def record_daemon(folder):
    (folder / "daemon").mkdir()
    serving.write(folder / "daemon")
    with short_folder() as scratch:
        serving.check(shutil.copytree(folder / "daemon", scratch / "daemon"))


def main(source, folder):
    assert Path(rastile.__file__).is_relative_to(source), f"{rastile.__file__} is not the release"
    stored.save(folder / "surface.json", surface.facts())
    with rastile.connect() as device:
        stored.save(folder / "pictures.json", pictures.facts(device))
        record_pickles(folder, device)
    record_wire(folder)
    record_datasets(folder)
    record_daemon(folder)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
