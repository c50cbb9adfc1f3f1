"""Running `deqp-vk`, and reading its verdicts."""

from __future__ import annotations

import os
import re
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple


class Result(NamedTuple):
    """A case's verdict. The status is dEQP's own, or `Crash` if it gave none."""

    case: str
    status: str
    reason: str


class Deqp:
    """A `deqp-vk` binary, which leaves the numbered logs of its runs in a folder."""

    def __init__(self, binary: Path, folder: Path, environment: dict[str, str]) -> None:
        self._command = [str(binary), f"--deqp-archive-dir={binary.parent}"]
        self._folder, self._environment, self._runs = folder, os.environ | environment, 0

    def cases(self, roots: Iterable[str]) -> list[str]:
        wanted = ",".join(f"dEQP-VK.{root}.*" for root in roots)
        output = self._output("--deqp-runmode=stdout-caselist", f"--deqp-case={wanted}")
        return re.findall(r"^TEST: (\S+)", output, re.MULTILINE)

    def run(self, cases: list[str]) -> list[Result]:
        """After a case that ends the process, the rest run in a new one."""
        results: dict[str, Result] = {}
        while left := [case for case in cases if case not in results]:
            (self._folder / "cases.txt").write_text("\n".join(left) + "\n")
            output = self._output("--deqp-caselist-file=cases.txt")
            if not (found := verdicts(output)):
                sys.exit(f"deqp-vk ran no case:\n{output}")
            results |= {result.case: result for result in found}
        return list(results.values())

    def _output(self, *options: str) -> str:
        self._runs += 1
        log = self._folder / f"{self._runs}.txt"
        with log.open("w") as file:
            command = [*self._command, f"--deqp-log-filename={self._runs}.qpa", *options]
            subprocess.run(
                command, cwd=self._folder, env=self._environment, stdout=file, stderr=file
            )
        return log.read_text(errors="replace")


def verdicts(output: str) -> list[Result]:
    """The results in what `deqp-vk` and the driver printed."""
    parts = re.split(r"Test case '(\S+)'\.\.", output)[1:]
    return [_verdict(case, text) for case, text in zip(parts[::2], parts[1::2], strict=True)]


def _verdict(case: str, text: str) -> Result:
    verdict = re.search(r"^  ([A-Z]\w+) \((.*)", text, re.MULTILINE)
    if not verdict:
        return Result(case, "Crash", "the process ended")
    # A test that does not look at an error must not pass in spite of it.
    if fault := re.search(r"^Driver: (.*)", text, re.MULTILINE):
        return Result(case, "Fail", fault[1])
    return Result(case, verdict[1], re.sub(r"( at \w+\.\w+:\d+)?\)$", "", verdict[2]))
