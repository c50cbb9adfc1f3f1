"""The public surface of the Rastile that is imported: its names, flags and wire fields."""

import enum
import inspect
import re
import typing

import rastile
from rastile_proto import rastile_pb2
from support.daemons import command

REQUIRES = " requires"
"""The end of the keys that list a function's required parameters. Those lists may shrink."""

_CONSTRUCTED_BY_USERS = ("Camera", "Material", "Mesh", "ValidationError")


def names():
    for name in rastile.__all__:
        thing = getattr(rastile, name)
        yield name, "exists"
        if inspect.isfunction(thing):
            yield from _parameters(name, thing)
        elif isinstance(thing, enum.EnumType):
            for number, member in enumerate(thing):  # its place is its number on the wire
                yield f"{name}.{member.name}", [member.value, number]
        elif typing.is_typeddict(thing):
            yield from ((f"{name}[{key}]", "exists") for key in thing.__annotations__)
        elif inspect.isclass(thing):
            yield from _members(name, thing)


def _members(name, kind):
    if name in _CONSTRUCTED_BY_USERS:
        yield from _parameters(name, kind.__init__)
    if issubclass(kind, Exception):
        yield from ((f"{name} is a {base.__name__}", True) for base in kind.__mro__[1:-1])
    ours = [base for base in kind.__mro__ if base.__module__.startswith("rastile")]
    keys = {key for base in ours for key in (*vars(base), *inspect.get_annotations(base))}
    for key in sorted(key for key in keys if not key.startswith("_")):
        member = getattr(kind, key, None)
        if inspect.isfunction(member) or inspect.ismethod(member):
            yield from _parameters(f"{name}.{key}", member)
        else:
            yield f"{name}.{key}", "exists"


def _parameters(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    required = []
    for place, p in enumerate(parameters):
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            yield f"{name}({p.kind.description})", "exists"
            continue
        if p.kind is not p.POSITIONAL_ONLY:
            yield f"{name}({p.name}=)", "exists"
        if p.kind is not p.KEYWORD_ONLY:
            yield f"{name}({p.name}) place", place
        if p.default is p.empty:
            required.append(p.name)
        else:
            yield f"{name}({p.name}) default", repr(p.default)
    yield name + REQUIRES, required


def flags():
    """Each subcommand's flags and their choices, as its help lists them."""
    for name in re.findall(r"^    ([a-z]\S*)", _help(), re.MULTILINE):
        for usage in re.findall(r"^  (-\S.*?)(?:  |$)", _help(name), re.MULTILINE):
            choices = re.search(r"\{(.*?)\}", usage)
            for flag in re.findall(r"(?<![\w-])--?[a-z][\w-]*", usage):
                yield f"rastile {name} {flag}", "exists"
                for choice in choices[1].split(",") if choices else ():
                    yield f"rastile {name} {flag} {choice}", "exists"


def _help(*words):
    return command(*words, "--help", check=True).stdout


def wire_fields():
    file = rastile_pb2.DESCRIPTOR
    return _schema(file.enum_types_by_name.values(), file.message_types_by_name.values())


def _schema(enums, messages):
    for kind in enums:
        yield from ((f"{kind.full_name}.{value.name}", value.number) for value in kind.values)
    for message in messages:
        for field in message.fields:
            named_type = field.message_type or field.enum_type
            kind = named_type.full_name if named_type else field.type
            yield field.full_name, [field.number, kind, "repeated" if field.is_repeated else "one"]
        yield from _schema(message.enum_types, message.nested_types)


def facts():
    return dict([*names(), *flags(), *wire_fields()])
