"""A prefix for a command whose kernel refuses a system call, as WSL1's and AWS Lambda's do."""

import ctypes
import errno
import os
import struct
import sys

_LOAD, _JUMP_IF_EQUAL, _RETURN = 0x20, 0x15, 0x06
_ALLOW, _FAIL = 0x7FFF_0000, 0x0005_0000
_NUMBER, _SECOND_ARGUMENT = 0, 24  # offsets in seccomp_data
_SET_NO_NEW_PRIVS, _SET_SECCOMP, _FILTER = 38, 22, 2
# Each call's numbers on x86-64 and aarch64, the second argument that is refused, and the error.
_CALLS = {
    "memfd_create": ((319, 279), None, errno.ENOSYS),
    "seals": ((72, 25), 1033, errno.EINVAL),
    "reading seals": ((72, 25), 1034, errno.EINVAL),
    "prctl": ((157, 167), None, errno.EPERM),
}


def refusing(*calls):
    return [sys.executable, "-P", __file__, ",".join(calls)]


def _instructions(call):
    numbers, argument, error = _CALLS[call]
    number = numbers[os.uname().machine == "aarch64"]
    check = [(_LOAD, 0, 0, _SECOND_ARGUMENT), (_JUMP_IF_EQUAL, 0, 1, argument)] if argument else []
    find = [(_LOAD, 0, 0, _NUMBER), (_JUMP_IF_EQUAL, 0, len(check) + 1, number)]
    return [*find, *check, (_RETURN, 0, 0, _FAIL | error)]


def _refuse(calls):
    program = [step for call in calls for step in _instructions(call)] + [(_RETURN, 0, 0, _ALLOW)]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in program))
    header = struct.pack("HP", len(program), ctypes.addressof(code))
    prctl, zero = ctypes.CDLL(None).prctl, ctypes.c_ulong(0)
    assert prctl(_SET_NO_NEW_PRIVS, ctypes.c_ulong(1), zero, zero, zero) == 0
    assert prctl(_SET_SECCOMP, ctypes.c_ulong(_FILTER), header, zero, zero) == 0


if __name__ == "__main__":
    _refuse(sys.argv[1].split(","))
    os.execvp(sys.argv[2], sys.argv[2:])
