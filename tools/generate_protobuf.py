"""Regenerate the protobuf modules. With --check, only say whether they match the schemas."""

import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent / "proto"


def main() -> int:
    schemas = sorted(str(path.relative_to(ROOT)) for path in ROOT.rglob("*.proto"))
    with tempfile.TemporaryDirectory() as folder:
        options = ["-I.", f"--python_out={folder}", f"--pyi_out={folder}"]
        command = [sys.executable, "-m", "grpc_tools.protoc", *options, *schemas]
        subprocess.run(command, cwd=ROOT, check=True)
        generated = {
            ROOT / path.relative_to(folder): path.read_text()
            for path in Path(folder).rglob("*.py*")
        }
    stale = [
        path for path, text in generated.items() if not path.exists() or path.read_text() != text
    ]
    if "--check" in sys.argv:
        for path in stale:
            print(f"{path} is stale: run tools/generate_protobuf.py")
        return bool(stale)
    for path in stale:
        path.write_text(generated[path])
    return 0


if __name__ == "__main__":
    sys.exit(main())
