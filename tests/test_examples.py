import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

EXAMPLES = sorted(Path(__file__).parent.parent.glob("examples/*.py"))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_draws_a_picture(example, tmp_path):
    output = tmp_path / "picture.png"
    words = [sys.executable, example, output]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    pixels = np.asarray(Image.open(output).convert("L"))
    assert np.mean(pixels != pixels[0, 0]) > 0.02 and pixels.std() > 5
