"""Seeded mutations of our scripts end in a verdict, and never in another exception."""

import random
import re
from collections import Counter
from pathlib import Path

import pytest

from rastile._tools.amber import Failure, Unsupported, execute, parse
from rastile._tools.amber.script import DrawArrays, DrawRectangle, Repeat

SCRIPTS = sorted((Path(__file__).parent / "scripts").iterdir())
ODD_WORDS = (
    '-1 0 1 3 0.5 1e999 nan 0x 4294967296 99999999999999999999 END \\ " ( % # \0 \u0663 [test] '
    "[ mat4x3<double>[] float[99999] dmat3 R8G8B8_UNORM S8_UINT D24_UNORM_S8_UINT vec3<int64> "
    "B10G11R11_UFLOAT_PACK32 A2B10G10R10_SNORM_PACK32 R32_SINT FILE SIZE DATA"
)


def mutated(text, seed):
    generator = random.Random(seed)
    words = re.findall(r"\S+|\s+", text)
    for _ in range(generator.randint(1, 3)):
        at = generator.randrange(len(words))
        numeric = [k for k, word in enumerate(words) if word[0].isdigit()] or [at]
        match generator.randrange(5):
            case 0:
                del words[at : at + generator.randint(1, 12)]
            case 1:
                words[at] = generator.choice(words)
            case 2:
                words[at] = generator.choice(ODD_WORDS.split())
            case 3:
                words[generator.choice(numeric)] = generator.choice(ODD_WORDS.split()[:10])
            case _:
                words = re.findall(r"\S+|\s+", _another_format("".join(words), generator))
    return "".join(words)


def _another_format(text, generator):
    formats = [word for word in ODD_WORDS.split() if "_" in word or "<" in word]
    return re.sub(
        r"\w+_(UNORM|UINT)|uint16",
        lambda old: generator.choice([old[0], generator.choice(formats)]),
        text,
    )


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.name)
def test_mutations_get_a_verdict(device, path, tmp_path):
    """Draws are left out, as each new shader or state would be compiled."""
    verdicts = Counter()
    for seed in range(500):
        try:
            script = parse(mutated(path.read_text(), seed), tmp_path)
            drawing = DrawArrays | DrawRectangle | Repeat
            script.steps = [step for step in script.steps if not isinstance(step[1], drawing)]
            script.sources.clear()
            verdicts["parsed"] += 1
            if seed % 5 == 0:
                execute(script, device)
        except (Failure, Unsupported) as problem:
            verdicts[type(problem)] += 1
    assert verdicts["parsed"] > 20 and verdicts[Failure] > 100
