"""Draws the pictures of docs/dynamic-state.md into docs/images/, or into the folder given."""

import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import rastile

PANEL = np.array([224, 128])
CAPTION = 24  # pixels below each panel
PAPER, INK = (0.97, 0.97, 0.98, 1), (0.1, 0.12, 0.2, 1)
BLUE, PALE = (0.22, 0.47, 0.85, 1), (0.68, 0.8, 0.96, 1)
PALETTE = np.array([BLUE, (0.96, 0.6, 0.2, 1), (0.2, 0.7, 0.55, 1), (0.85, 0.33, 0.4, 1)])


def render(device, record, zoom=1, samples=8):
    """One panel, with `record` giving the commands. `zoom` enlarges its pixels."""
    fb = device.create_framebuffer(*PANEL // zoom, samples=samples)
    cmd = device.create_command_buffer()
    cmd.begin_rendering(fb, clear={"color": PAPER})
    cmd.set_shade_model("flat")
    record(cmd)
    cmd.end_rendering()
    device.submit(cmd).result()
    return fb.read("color").repeat(zoom, axis=0).repeat(zoom, axis=1)


def bind(cmd, xy, color=None):
    cmd.bind_attributes(np.asarray(xy) / PANEL * 2 - 1, color)


def numbered_strip(device, xy, indices=None, restart=None, topology="triangle_strip"):
    """The primitives in their provoking vertices' colours, with outlines and numbered vertices."""
    indices = np.array(range(len(xy)) if indices is None else indices, np.uint8)

    def record(cmd):
        bind(cmd, xy, np.resize(PALETTE, (len(xy), 4)))
        cmd.bind_index_buffer(indices)
        cmd.set_primitive_topology(topology)
        cmd.set_primitive_restart_enable(restart is not None)
        cmd.set_primitive_restart_index(restart or 0)
        cmd.set_line_width(4)
        cmd.set_point_size(11)
        cmd.draw_indexed(len(indices))
        if topology.startswith("triangle"):
            cmd.set_polygon_mode("line")
            cmd.set_line_width(1.25)
            bind(cmd, xy)
            cmd.set_color(INK)
            cmd.draw_indexed(len(indices))

    panel = Image.fromarray(render(device, record))
    for number, (x, y) in enumerate(xy):
        if y > 0:
            place = x, y + (12 if y > PANEL[1] / 2 else -12)
            ImageDraw.Draw(panel).text(place, str(number), "black", anchor="mm", font_size=11)
    return np.asarray(panel)


def zigzag(count):
    return np.column_stack([np.linspace(18, 206, count), np.resize([100, 28], count)])


def topology(device):
    fan = [
        (112, 104),
        *((112 - 90 * np.cos(a), 104 - 78 * np.sin(a)) for a in np.linspace(0.1, 3.04, 7)),
    ]
    for name in rastile.PrimitiveTopology:
        if name != "patch_list":
            xy = zigzag(8)
            if name == "triangle_fan":
                xy = fan
            elif name.startswith("triangle") and name.endswith("adjacency"):
                xy = zigzag(12)
                xy[:, 1] = np.resize([100, 100, 28, 28], 12)
            yield name, numbered_strip(device, xy, topology=name)


def restart_enable(device):
    xy = np.vstack([zigzag(8), np.full((247, 2), -1), (99, 104)])
    indices = [0, 1, 2, 3, 255, 4, 5, 6, 7]
    yield "off: 255 is a vertex", numbered_strip(device, xy, indices)
    yield "on: 255 ends the strip", numbered_strip(device, xy, indices, restart=255)


def restart_index(device):
    for index in (255, 4, 7):
        yield f"restart index {index}", numbered_strip(device, zigzag(12), restart=index)


def stipple(device):
    turn = np.linspace(0, 5.2 * np.pi, 90)
    spiral = (
        PANEL / 2 + np.column_stack([1.8 * np.cos(turn), np.sin(turn)]) * (6 + 3.1 * turn)[:, None]
    )
    for factor, pattern, width in [(1, 0x00FF, 2), (3, 0x27FF, 2), (1, 0x0707, 7)]:

        def record(cmd, factor=factor, pattern=pattern, width=width):
            bind(cmd, spiral)
            cmd.set_color(BLUE)
            cmd.set_primitive_topology("line_strip")
            cmd.set_line_width(width)
            cmd.set_line_stipple_enable(True)
            cmd.set_line_stipple(factor, pattern)
            cmd.draw(len(spiral))

        yield f"factor {factor}, 0x{pattern:04X}, width {width}", render(device, record)


def overestimation(device):
    triangle, zoom = [(30, 99), (197, 70), (75, 27)], 8

    def outline(cmd):
        bind(cmd, triangle)
        cmd.set_color((0, 0, 0, 1))
        cmd.set_polygon_mode("line")
        cmd.set_line_width(1.5)
        cmd.draw(3)

    shade = render(device, outline) / (255 * np.array(PAPER))
    shade[::zoom, :, :3] *= 0.93
    shade[:, ::zoom, :3] *= 0.93
    for mode, extra in [
        ("underestimate", 0),
        ("disabled", 0),
        ("overestimate", 0),
        ("overestimate", 1.5),
    ]:

        def record(cmd, mode=mode, extra=extra):
            bind(cmd, triangle)
            cmd.set_color(PALE)
            cmd.set_conservative_rasterization_mode(mode)
            cmd.set_extra_primitive_overestimation_size(extra)
            cmd.draw(3)

        pixels = render(device, record, zoom, samples=1) * shade
        yield f"{mode}, extra {extra}" if extra else mode, pixels.clip(0, 255).astype(np.uint8)


def sheet(panels, columns):
    cell = PANEL + np.array([8, CAPTION])
    rows = -(-len(panels) // columns)
    image = Image.new("RGB", tuple(cell * (columns, rows)), "white")
    for number, (caption, pixels) in enumerate(panels):
        x, y = cell * divmod(number, columns)[::-1] + (4, 0)
        image.paste(Image.fromarray(pixels), (x, y))
        place = x + PANEL[0] / 2, y + PANEL[1] + CAPTION / 2 - 1
        ImageDraw.Draw(image).text(place, caption, "black", anchor="mm", font_size=13)
    return image.quantize(128, dither=Image.Dither.NONE)


def main(folder=Path(__file__).parent.parent / "docs" / "images"):
    columns = {topology: 3, restart_enable: 2, restart_index: 3, stipple: 3, overestimation: 2}
    with rastile.connect() as device:
        for picture, count in columns.items():
            path = Path(folder, f"state-{picture.__name__.replace('_', '-')}.png")
            sheet(list(picture(device)), count).save(path, optimize=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
