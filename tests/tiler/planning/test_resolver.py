"""The resolver's table of handlers agrees with the table of commands."""

import inspect

import pytest

from rastile_proto.api.commands import COMMANDS
from rastile_proto.api.state import State
from rastile_tiler.planning.resolver import _HANDLERS

ACTIONS = [command for command in COMMANDS.values() if not isinstance(command, State)]


@pytest.mark.parametrize("command", ACTIONS, ids=lambda command: command.name)
def test_each_command_has_a_handler_that_takes_its_operands(command):
    assert inspect.signature(_HANDLERS[command]).bind("self", *command.operands)
