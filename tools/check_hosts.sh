#!/usr/bin/env bash
# Check that other hosts draw the same bytes as this one: tools/check_hosts.sh [HOST...]
#
#   lowest    the oldest Python, with the lowest versions that pyproject.toml allows
#   newest    the newest Python, with the newest versions
#   aarch64   Linux aarch64, emulated by aarch64.sh: two pictures, or all with FULL_TESTS=1
#
# The first two also run a few tests. It needs the dev extra on the PATH. With no HOST it checks all
# three, and lists as SKIPPED those that this machine cannot provide. One that is named has to run.
set -euo pipefail
cd "$(dirname "$0")/.."

# Between them, these use every dependency.
SMOKE_TESTS=(
    tests/client/dataset/test_command.py::test_a_dataset_agrees_with_its_cameras
    tests/client/pyrender
    tests/client/scene
    tests/jit/backend
    tests/tiler/daemon/test_network.py::test_the_bytes_are_the_same_as_locally
    tests/tiler/daemon/test_serving.py::test_metrics_count
)
UNAVAILABLE=77 # the exit status of a check whose host cannot be had here

# The classifiers' versions of Python, from the oldest to the newest.
mapfile -t pythons < <(sed -n 's/.*"Programming Language :: Python :: \(3\.[0-9]*\)".*/\1/p' pyproject.toml)

# Make the environment $home/venv. Its Python is an installed one, or else conda-forge's or uv's.
make_environment() {
    local version=$1 python=$1
    if ! uv python find --quiet --no-project "$version" &>/dev/null; then
        if command -v micromamba >/dev/null; then
            micromamba create --quiet --yes --prefix "$home/conda" --override-channels \
                --channel conda-forge "python=$version"
            python=$home/conda/bin/python
        elif ! uv python install --quiet --no-bin "$version"; then
            echo "there is no python$version and no micromamba, and uv could not download it" >"$home/why"
            exit "$UNAVAILABLE"
        fi
    fi
    uv venv --quiet --no-project --python "$python" "$home/venv"
}

compare_fingerprints() {
    local python=$1 count=${2:-$(wc -l <"$expected")}
    # The tests look for kernels in this folder too, and so have fewer to compile.
    RASTILE_CACHE_DIR=$home/d/kernels "$python" tools/fingerprints.py --first "$count" |
        tee "$home/fingerprints"
    head -n "$count" "$expected" | diff - "$home/fingerprints"
}

check_versions() {
    local version=$1 resolution=$2
    make_environment "$version"
    export VIRTUAL_ENV=$home/venv PATH=$home/venv/bin:$PATH
    unset PYTHONPATH
    uv pip install --quiet --only-binary :all: --resolution "$resolution" \
        --requirements pyproject.toml --extra glsl
    python -VV
    uv pip freeze --quiet | paste -sd ' '
    uv pip install --quiet hypothesis pytest pytest-timeout
    uv pip install --quiet --no-deps --editable .
    compare_fingerprints python
    pytest --quiet -o cache_dir="$home" "${SMOKE_TESTS[@]}"
}

check_lowest() { check_versions "${pythons[0]}" lowest-direct; }

check_newest() { check_versions "${pythons[-1]}" highest; }

check_aarch64() {
    if ! grep -qsx ID=debian /etc/os-release; then
        echo "the emulator is set up from Debian's packages, and this is not Debian" >"$home/why"
        exit "$UNAVAILABLE"
    fi
    if [ "${FULL_TESTS:-}" = 1 ]; then
        compare_fingerprints tools/aarch64.sh
    else
        compare_fingerprints tools/aarch64.sh 2
    fi
}

hosts=("$@")
[ $# -gt 0 ] || hosts=(lowest newest aarch64)
for host in "${hosts[@]}"; do
    if [[ ! $host =~ ^(lowest|newest|aarch64)$ ]]; then
        echo "$0: the host is '$host'; use lowest, newest or aarch64" >&2
        exit 2
    fi
done

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
expected=$scratch/fingerprints
# Every process imports NumPy or LLVM, so the new environments need their bytecode kept.
unset PYTHONDONTWRITEBYTECODE
export PYTHONPYCACHEPREFIX=$scratch/bytecode

echo "== this host"
RASTILE_CACHE_DIR=$scratch/kernels python tools/fingerprints.py | tee "$expected"

verdicts=() failed=0
for host in "${hosts[@]}"; do
    echo "== $host"
    home=$(mktemp -d -p "$scratch") SECONDS=0
    set +e # `check || ...` would turn off `set -e` inside the check
    (
        set -e
        "check_$host"
    )
    status=$?
    set -e
    if [ $status = 0 ]; then
        verdicts+=("$host: the same bytes, in $SECONDS s")
    elif [ $status = $UNAVAILABLE ] && [ $# = 0 ]; then
        verdicts+=("$host: SKIPPED, as $(<"$home/why")")
    elif [ $status = $UNAVAILABLE ]; then
        verdicts+=("$host: FAILED, as $(<"$home/why")") failed=1
    else
        verdicts+=("$host: FAILED; see above") failed=1
    fi
done
printf '%s\n' "== verdicts" "${verdicts[@]}"
exit $failed
