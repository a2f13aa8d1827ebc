"""Shows the client's operations as the methods that they are.

The client writes each operation once, as a function, and its classes take it on by assignment:
`upload = blocking(_catalog.upload)`. Read as source, that is an attribute without a docstring.
"""

import griffe


class ClientMethods(griffe.Extension):
    def on_class(self, *, cls: griffe.Class, **_: object) -> None:
        if cls.module.path != "conceptor_client._client":
            return
        for name, member in list(cls.members.items()):
            if isinstance(member, griffe.Attribute) and not name.startswith("_"):
                cls.set_member(name, _method(member))


def _method(attribute: griffe.Attribute) -> griffe.Function:
    """From `operation`, `blocking(operation)` or `returning(result, operation)`."""
    value = attribute.value
    wrapped = isinstance(value, griffe.ExprCall)
    *result, reference = value.arguments if wrapped else [value]
    operation = attribute.modules_collection[reference.canonical_path]
    _, *parameters = operation.parameters
    method = griffe.Function(
        attribute.name,
        parameters=griffe.Parameters(griffe.Parameter("self"), *parameters),
        returns=result[0] if result else operation.returns,
        docstring=operation.docstring,
        lineno=attribute.lineno,
    )
    if not wrapped:
        method.labels |= operation.labels  # "async"
    return method
