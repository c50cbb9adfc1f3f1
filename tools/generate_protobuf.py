"""Regenerate the protobuf modules. With --check, only say whether they match the schemas."""

import subprocess
import sys
import tempfile
from pathlib import Path

from generated_files import update

ROOT = Path(__file__).resolve().parent.parent / "proto"


def main() -> int:
    schemas = sorted(str(path.relative_to(ROOT)) for path in ROOT.rglob("*.proto"))
    with tempfile.TemporaryDirectory() as folder:
        options = ["-I.", f"--python_out={folder}", f"--pyi_out={folder}"]
        command = [sys.executable, "-m", "grpc_tools.protoc", *options, *schemas]
        subprocess.run(command, cwd=ROOT, check=True)
        generated = {
            ROOT / path.relative_to(folder): path.read_bytes()
            for path in Path(folder).rglob("*.py*")
        }
    return update(generated, "tools/generate_protobuf.py")


if __name__ == "__main__":
    sys.exit(main())
