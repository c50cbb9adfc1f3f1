"""CURVE over TCP, between two network namespaces that the test makes."""

import hashlib
import os
import shutil
import stat
import subprocess

import pytest

from support.daemons import FULL, command, daemon, output_of, picture, start_script, unshare, until

ADDRESS = "tcp://10.0.0.1:7470"
TIMEOUT = 10 if FULL else 2


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name in ("server", "client", "stranger"):
        assert command("keygen", folder / name).returncode == 0
    return folder


def inside(pid):
    return ["nsenter", f"--target={pid}", "--user", "--net", "--preserve-credentials"]


def ip(pid, *commands):
    script = "\n".join(commands)
    subprocess.run([*inside(pid), "ip", "-batch", "-"], input=script, text=True, check=True)


@pytest.fixture(scope="module")
def network(keys):
    """A daemon in one namespace, and the process that holds another, with a cable between them."""
    if not (shutil.which("ip") and shutil.which("nsenter")):
        pytest.skip("ip and nsenter are needed")
    flags = "--bind", "tcp://*:7470", "--client-timeout", TIMEOUT
    flags += "--secret-key", keys / "server.key_secret", "--allowed-clients", keys / "client.key"
    with daemon(*flags, prefix=unshare("--net")) as server:
        words = [*inside(server.pid), "unshare", "--net", "sh", "-c", "echo; exec cat"]
        with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as far:
            far.stdout.readline()
            try:
                ip(server.pid, f"link add near type veth peer name far netns {far.pid}")
            except subprocess.CalledProcessError:
                pytest.skip("a veth pair cannot be made here")
            ip(server.pid, "address add 10.0.0.1/24 dev near", "link set near up")
            ip(far.pid, "address add 10.0.0.2/24 dev far", "link set far up")
            yield server, far.pid


def remote(network, keys, script, server="server", client="client"):
    return start_script(
        script, ADDRESS, TIMEOUT, prefix=inside(network[1]),
        RASTILE_SERVER_KEY=str(keys / f"{server}.key") if server else "",
        RASTILE_CLIENT_KEY=str(keys / f"{client}.key_secret") if client else "",
    )  # fmt: skip


def test_a_secret_key_is_private_and_never_overwritten(keys):
    assert stat.S_IMODE(os.stat(keys / "server.key_secret").st_mode) == 0o600
    again = command("keygen", keys / "server")
    assert again.returncode == 1 and "never overwritten" in again.stderr


def test_the_bytes_are_the_same_as_locally(network, keys):
    script = (
        "import hashlib; print(hashlib.sha256(picture(rastile.connect(sys.argv[1]))).hexdigest())"
    )
    with network[0].connect() as device:
        local = hashlib.sha256(picture(device)).hexdigest()
    assert output_of(remote(network, keys, script)).strip() == local


@pytest.mark.parametrize(
    ("server", "client", "cause"),
    [
        ("server", "stranger", "key is not among its allowed clients"),
        ("stranger", "client", "the server key is wrong"),
        (None, None, "it wants a client key and a server key"),
    ],
)
def test_a_wrong_key_is_refused_with_a_message_that_says_so(network, keys, server, client, cause):
    script = f"""
        for _ in range({100 if FULL else 10}):
            with pytest.raises(rastile.Error, match={cause!r}):
                rastile.connect(sys.argv[1])
    """
    output_of(remote(network, keys, script, server, client))


def test_a_cut_link_is_an_error_and_the_server_frees_the_client(network, keys):
    server, far = network
    script = """
        timeout = float(sys.argv[2])
        device = rastile.connect(sys.argv[1], timeout=timeout)
        assert renders(device)
        future = device.submit(endless(device))
        time.sleep(1.2 * timeout)  # a link that is only quiet is not lost
        print(device.status().memory, flush=True)
        input()
        print(future.exception(timeout + 1))
    """
    with server.connect() as device, remote(network, keys, script) as client:
        assert int(client.stdout.readline()) > 4e6
        ip(far, "link set far down")
        try:
            assert client.communicate("\n", 60) == (f"the server at {ADDRESS} was lost\n", "")
            until(lambda: len((s := device.status()).clients) == 1 and not s.memory, TIMEOUT + 10)
        finally:
            ip(far, "link set far up")
