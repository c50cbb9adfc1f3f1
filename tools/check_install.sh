#!/usr/bin/env bash
# Install from a built wheel and from the git URL of the last commit, outside the checkout and
# without the extras, and check that both render the same picture.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export RASTILE_CACHE_DIR=$scratch/cache

python -m venv venv
venv/bin/pip wheel --quiet --no-deps --wheel-dir dist "$checkout"
venv/bin/pip install --quiet --only-binary :all: dist/rastile-*.whl  # so no C compiler is needed
venv/bin/rastile render -o wheel.png
venv/bin/pip install --quiet --force-reinstall --no-deps "git+file://localhost$checkout"
venv/bin/rastile render -o git.png
cmp wheel.png git.png
echo "installed from a wheel and from git, it renders"
