#!/usr/bin/env bash
# Run Python with this checkout's Rastile on emulated Linux aarch64: tools/aarch64.sh ARGUMENT...
#
# It needs Debian 12 or later, and the dev extra on the PATH. It needs no root, and changes nothing
# outside its cache folder. Python's child processes are emulated too, but GLSL's compiler is not.
# RASTILE_CPU names the CPU that kernels are compiled for, such as neoverse-v2 for SVE. The default
# is neoverse-n1, since under qemu LLVM may read the host's /proc/cpuinfo.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
home=${XDG_CACHE_HOME:-$HOME/.cache}/rastile-emulated-aarch64

# apt-get for one architecture, with the system's sources but lists and downloads of its own.
private_apt() {
    local architecture=$1
    shift
    apt-get -qq -o APT::Architecture="$architecture" -o APT::Architectures::="$architecture" \
        -o Dir::State::lists="$home/apt/lists" -o Dir::State::status="$home/apt/status" \
        -o Dir::Cache="$home/apt/cache" -o APT::Get::List-Cleanup=0 -o APT::Sandbox::User=root "$@"
}

unpack_qemu_and_python() (
    if ! grep -qsx ID=debian /etc/os-release; then
        echo "$0 needs Debian, whose package sources also serve arm64"
        exit 1
    fi
    rm -rf "$home"
    mkdir -p "$home"/{apt/lists/partial,apt/cache/archives/partial,bin}
    cd "$home"
    : >apt/status
    host=$(dpkg --print-architecture)
    private_apt "$host" update
    private_apt "$host" download qemu-user-static qemu-user # the first has it up to Debian 12
    for package in qemu-user*.deb; do dpkg -x "$package" qemu; done
    private_apt arm64 update
    private_apt arm64 install --yes --download-only --no-install-recommends python3 libstdc++6
    for package in apt/cache/archives/*.deb; do dpkg -x "$package" root; done
    [ -e root/lib ] || ln -s usr/lib root/lib
    rm -r apt qemu-user*.deb
    echo "home = $home/root/usr/bin" >pyvenv.cfg
)

# The folder is a virtual environment, so `sys.executable` is this script and starts qemu again.
write_interpreter() {
    cat >"$home/bin/python.$$" <<'END'
#!/bin/sh
home=${0%/bin/python}
export RASTILE_CPU="${RASTILE_CPU-neoverse-n1}"
export RASTILE_WORKER_TIMEOUT="${RASTILE_WORKER_TIMEOUT:-120}"
export RASTILE_COMPILE_TIMEOUT="${RASTILE_COMPILE_TIMEOUT:-900}"
unset PYTHONDONTWRITEBYTECODE
qemu=$home/qemu/usr/bin/qemu-aarch64
[ -e "$qemu-static" ] && qemu=$qemu-static
exec "$qemu" -cpu max,pauth=off,sve256=on -L "$home/root" -0 "$0" "$home/root/usr/bin/python3" \
    -X pycache_prefix="$home/bytecode" "$@"
END
    chmod +x "$home/bin/python.$$"
    mv "$home/bin/python.$$" "$home/bin/python"
}

install_packages() {
    local version tool
    version=$(readlink "$home/root/usr/bin/python3")
    uv pip install --quiet --target "$home/lib/$version/site-packages" --only-binary :all: \
        --python-version "${version#python}" --python-platform aarch64-manylinux_2_28 \
        --requirements "$checkout/pyproject.toml" hypothesis pytest pytest-timeout
    for tool in glslangValidator spirv-as spirv-opt; do
        tool=$(command -v $tool) && ln -sf "$tool" "$home/bin/"
    done
    return 0
}

[ -e "$home/pyvenv.cfg" ] || unpack_qemu_and_python >&2
write_interpreter
install_packages >&2
PYTHONPATH=$(printf "%s:" "$checkout"/{client,jit,proto,tiler})$checkout/worker \
    exec "$home/bin/python" "$@"
