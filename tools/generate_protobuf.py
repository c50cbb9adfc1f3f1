"""Regenerate the protobuf modules. With --check, only say whether they match the schemas."""

import subprocess
import sys
import tempfile
from pathlib import Path

from generated_files import update

ROOT = Path(__file__).resolve().parent.parent / "proto"

# Generated code runs on no protobuf older than its protoc, so this is protoc 25, for protobuf 4.25.
# It has an environment of its own, as it installs beside neither a newer protobuf nor Python 3.13.
PROTOC = (
    *(sys.executable, "-m", "uv", "tool", "run", "--quiet", "--python", ">=3.11,<3.13"),
    *("--from", "grpcio-tools==1.62.3", "python", "-m", "grpc_tools.protoc"),
)


def main() -> int:
    schemas = sorted(str(path.relative_to(ROOT)) for path in ROOT.rglob("*.proto"))
    with tempfile.TemporaryDirectory() as folder:
        options = ["-I.", f"--python_out={folder}", f"--pyi_out={folder}"]
        subprocess.run([*PROTOC, *options, *schemas], cwd=ROOT, check=True)
        generated = {
            ROOT / path.relative_to(folder): path.read_bytes()
            for path in Path(folder).rglob("*.py*")
        }
    return update(generated, "tools/generate_protobuf.py")


if __name__ == "__main__":
    sys.exit(main())
