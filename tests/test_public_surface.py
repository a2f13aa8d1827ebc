"""Programs that were written against a release keep working.

fixtures/public_surface.txt lists what has been released, one fact a line. Facts may be added, but
none may be lost, and nothing that was released may come to require more of its callers. At each
release, add the new facts: `python tests/test_public_surface.py` prints them all.
"""

import dataclasses
import importlib
import inspect
import json
import re
import sys
import typing
from pathlib import Path

import pydantic
import pytest
import typer

from conceptor_service.cli import app
from conceptor_service.config import Config
from conceptor_service.openapi import create_routes

RELEASED = Path(__file__).parent / "fixtures" / "public_surface.txt"
MODULES = (
    "conceptors",
    "conceptors.formats",
    "conceptors.measures",
    "conceptors.motion",
    "conceptor_client",
)
PROTOCOLS = {"__iter__", "__next__", "__enter__", "__aiter__", "__anext__", "__aenter__"}
# The library hands these out. Their constructors take private things, so no program calls them.
HANDED_OUT = {"Model", "AsyncModel", "Run", "Stream", "AsyncStream", "Live", "AsyncLive"}
# Attributes that a constructor sets, and that therefore cannot be seen on the class.
ASSIGNED = re.compile(r"\bself\.([a-z]\w*)(?=(?:, self\.\w+)*(?::[^=\n]+)? = )")


def surface():
    """Each fact is "SUBJECT: STATEMENT"."""
    facts = [*python_facts(), *command_facts(), *setting_facts(), *http_facts()]
    return {f"{subject}: {statement}" for subject, statement in facts}


def python_facts():
    seen = set()
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            subject, value = f"{module.__name__}.{name}", getattr(module, name)
            yield subject, "exists"
            if inspect.isclass(value) and value not in seen:
                seen.add(value)
                yield from class_facts(subject, value)
            elif inspect.isfunction(value):
                yield from signature_facts(subject, value)


def class_facts(subject, cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("conceptor")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    if issubclass(cls, BaseException):
        yield from ((subject, f"is a {base.__name__}") for base in cls.__mro__[1:-2])
        if hasattr(cls, "code"):
            yield subject, f"has the code {cls.code}"
    if issubclass(cls, pydantic.BaseModel):
        names -= set(dir(pydantic.BaseModel))
        yield from schema_facts(subject, cls.model_json_schema(), {}, is_input=True)
    elif cls.__name__ not in HANDED_OUT and inspect.isfunction(cls.__init__):
        yield from signature_facts(subject, cls)
    for base in ours:
        if "__init__" in vars(base) and not dataclasses.is_dataclass(base):
            names |= set(ASSIGNED.findall(inspect.getsource(base.__init__)))
    for name in names:
        if not name.startswith("_") or name in PROTOCOLS:
            yield subject, f"has {name}"
            if inspect.isroutine(member := getattr(cls, name, None)) and callable(member):
                yield from signature_facts(f"{subject}.{name}", member)


def signature_facts(subject, function):
    yield subject, "is awaited" if inspect.iscoroutinefunction(function) else "is called"
    parameters = list(inspect.signature(function).parameters.values())
    if inspect.isfunction(function) and is_method(subject):
        parameters = parameters[1:]
    for index, parameter in enumerate(parameters):
        name, kind = parameter.name, parameter.kind
        if kind == parameter.VAR_POSITIONAL:
            yield subject, f"takes any number of arguments from position {index}"
        elif kind == parameter.VAR_KEYWORD:
            yield from ((subject, f"takes {key} by name") for key in keys_of(parameter, function))
        elif not name.startswith("_"):
            if kind != parameter.KEYWORD_ONLY:
                yield subject, f"takes {name} at position {index}"
            if kind != parameter.POSITIONAL_ONLY:
                yield subject, f"takes {name} by name"
            if parameter.default is parameter.empty:
                yield subject, f"requires {name}"
            elif isinstance(parameter.default, str | int | float | tuple | None):
                yield subject, f"{name} defaults to {parameter.default!r}"


def is_method(subject):
    return subject.rpartition(".")[0] not in MODULES


def keys_of(parameter, function):
    """The keys of `**options: Unpack[SomeTypedDict]`."""
    annotation = parameter.annotation
    if isinstance(annotation, str):
        annotation = eval(annotation, inspect.unwrap(function).__globals__)
    if typing.get_origin(annotation) is typing.Unpack:
        return typing.get_args(annotation)[0].__annotations__
    return ["anything"]


def command_facts():
    for name, command in typer.main.get_command(app).commands.items():
        subject = f"$ conceptors {name}"
        yield subject, "exists"
        hints = inspect.signature(command.callback, eval_str=True).parameters
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for parameter in command.params:
            if parameter in arguments:
                label = f"argument {arguments.index(parameter)}"
                yield subject, f"takes {label}"
            else:
                label = parameter.opts[0]
                for flag in (*parameter.opts, *parameter.secondary_opts):
                    yield subject, f"takes {flag}"
            if parameter.required:
                yield subject, f"requires {label}"
            elif parameter.default is not None:
                yield subject, f"{label} defaults to {parameter.default}"
            if parameter.multiple or parameter.nargs == -1:
                yield subject, f"{label} can be repeated"
            if parameter.envvar:
                yield subject, f"{label} is read from {parameter.envvar}"
            for choice in choices_in(hints[parameter.name].annotation) or ["anything"]:
                yield f"{subject} {label}", f"can be {choice}"


def choices_in(annotation):
    parts = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Literal:
        return parts
    return [choice for part in parts for choice in choices_in(part)]


def setting_facts():
    for name, field in Config.model_fields.items():
        yield f"CONCEPTORS_{name.upper()}", f"defaults to {field.default}"


def http_facts():
    document = create_routes().openapi()
    schemas = document["components"]["schemas"]
    for code, example in document["components"]["examples"].items():
        yield f"problem {code}", f"has the status {example['value']['status']}"
    inputs = set()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            yield from route_facts(f"{method.upper()} {path}", operation, schemas)
            inputs |= reachable(operation.get("requestBody"), schemas)
    inputs |= reachable({"$ref": "#/components/schemas/LiveMessage"}, schemas)
    for name, schema in schemas.items():
        yield from schema_facts(f"schema {name}", schema, schemas, is_input=name in inputs)


def route_facts(subject, operation, schemas):
    yield subject, f"is {operation['operationId']}"
    for parameter in operation.get("parameters", []):
        label = f"{parameter['name']} in the {parameter['in']}"
        yield subject, f"takes {label}"
        if parameter.get("required"):
            yield subject, f"requires {label}"
        yield from value_facts(f"{subject} {parameter['name']}", parameter["schema"], schemas)
    answers = [(f"answers {status}", body) for status, body in operation["responses"].items()]
    for what, body in [("takes", operation.get("requestBody", {})), *answers]:
        if what == "takes" or what < "answers 400":
            yield from ((subject, f"{what} with {name}") for name in body.get("headers", {}))
            for media_type, content in body.get("content", {}).items():
                named = content["schema"].get("$ref", "").rpartition("/")[2]
                yield subject, f"{what} {media_type} {named}".rstrip()
            if body and "content" not in body:
                yield subject, what


def schema_facts(subject, schema, schemas, *, is_input):
    yield subject, "exists"
    for name, field in schema.get("properties", {}).items():
        yield subject, f"has {name}"
        if name in schema.get("required", ()):
            yield subject, f"{'requires' if is_input else 'always has'} {name}"
        if schemas:
            yield from value_facts(f"{subject}.{name}", field, schemas)


def value_facts(subject, schema, schemas):
    if schema.get("default") is not None:
        yield subject, f"defaults to {json.dumps(schema['default'])}"
    yield from ((subject, f"can be {form}") for form in forms_of(schema, schemas))


def forms_of(schema, schemas):
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return [name] if "properties" in schemas[name] else forms_of(schemas[name], schemas)
    if alternatives := schema.get("anyOf") or schema.get("oneOf"):
        return [form for each in alternatives for form in forms_of(each, schemas)]
    if "enum" in schema or "const" in schema:
        return map(json.dumps, schema.get("enum") or [schema["const"]])
    if "items" in schema:
        return [f"a list of {form}" for form in forms_of(schema["items"], schemas)]
    return [schema.get("type", "anything")]


def reachable(start, schemas):
    found, todo = set(), [start]
    while todo:
        new = set(re.findall(r"#/components/schemas/(\w+)", json.dumps(todo.pop()))) - found
        found |= new
        todo += [schemas[name] for name in new]
    return found


def broken(released, current):
    """The released facts that are lost, and the requirements that released things have gained."""
    subjects = {fact.partition(": ")[0] for fact in released}

    def is_harmless(lost):
        subject, _, statement = lost.partition(": ")
        is_widened = statement.startswith("can be ") and f"{subject}: can be anything" in current
        return is_widened or statement.startswith("requires ")

    lost = [fact for fact in released - current if not is_harmless(fact)]
    stricter = [
        fact
        for fact in current - released
        if ": requires " in fact and fact.partition(": ")[0] in subjects
    ]
    return sorted(lost + stricter)


def test_nothing_that_was_released_is_lost():
    assert broken(set(RELEASED.read_text().splitlines()), surface()) == []


@pytest.mark.parametrize(
    ("later", "is_broken"),
    [
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a=0, b=1: 0, False),
        (lambda a: 0, True),
        (lambda a, b=2: 0, True),
        (lambda a, *, b=1: 0, True),
        (lambda a, c=2, b=1: 0, True),
        (lambda a, b=1, *, c: 0, True),
    ],
)
def test_a_signature_may_grow_but_not_change(later, is_broken):
    def facts(function):
        return {": ".join(fact) for fact in signature_facts("conceptors.f", function)}

    assert bool(broken(facts(lambda a, b=1: 0), facts(later))) == is_broken


if __name__ == "__main__":
    sys.stdout.write("".join(f"{fact}\n" for fact in sorted(surface())))
