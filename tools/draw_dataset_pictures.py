"""Draw docs/images/sample.png and outputs.png."""

from pathlib import Path

import rastile

IMAGES = Path(__file__).resolve().parent.parent / "docs/images"


def main() -> None:
    mesh = rastile.sample_mesh()
    with rastile.connect() as device:
        frame = device.render(mesh, rastile.Camera.fit(mesh, 440, 400), "color", samples=8)
        frame.picture().save(IMAGES / "sample.png", optimize=True)
        outputs = "color", "depth", "normal", "face_id"
        frame = device.render(mesh, rastile.Camera.fit(mesh, 220, 220), outputs, samples=8)
        frame.picture().save(IMAGES / "outputs.png", optimize=True)


if __name__ == "__main__":
    main()
