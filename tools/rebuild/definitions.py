"""Python source, read as a list of definitions and the names that each one uses."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import resolve_name

FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
SCOPES = (*FUNCTIONS, ast.ClassDef)
# Calls that only make a value. Any other call during an import may alter shared state.
PURE_BUILTINS = {
    *("dict", "float", "frozenset", "int", "list", "range", "set", "str", "tuple"),
    *("len", "max", "min", "zip", "classmethod", "property", "staticmethod"),
}
PURE_MODULES = {
    *("abc", "collections", "contextlib", "dataclasses", "datetime", "enum"),
    *("fractions", "functools", "math", "re", "typing"),
}


@dataclass(frozen=True)
class Definition:
    """One statement at the top level of a module, or one name that it imports."""

    module: str
    text: str  # Without comments, docstrings or layout.
    names: frozenset[str]  # What it binds in the module.
    uses: frozenset[str] = frozenset()  # Dotted names, such as "pm.checks.finding".
    words: frozenset[str] = frozenset()  # Every identifier in it.
    imported: str = ""  # For an import, the full name of what is bound.
    has_side_effects: bool = False  # Whether importing the module runs unknown code.


def read_definitions(source: str | bytes, module: str, parent: str) -> list[Definition]:
    """The definitions in order. Relative imports start from the package ``parent``."""
    tree = ast.parse(source)
    _drop_docstrings(tree)
    definitions, pure = [], set(PURE_BUILTINS)
    for statement in tree.body:
        # An import inside a function is treated as if it bound its name for all.
        for node in ast.walk(statement):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for definition in _imports(node, module, parent):
                    definitions.append(definition)
                    if definition.imported.partition(".")[0] in PURE_MODULES:
                        pure |= definition.names
        if not isinstance(statement, ast.Import | ast.ImportFrom):
            definitions.append(
                Definition(
                    module,
                    ast.unparse(statement),
                    frozenset(_bound_names(statement)),
                    frozenset(_dotted_names(statement)),
                    frozenset(_identifiers(statement)),
                    has_side_effects=_has_side_effects(statement, pure),
                )
            )
    return definitions


def _drop_docstrings(tree: ast.Module) -> None:
    for node in ast.walk(tree):
        if isinstance(node, (ast.Module, *SCOPES)) and ast.get_docstring(node):
            del node.body[0]


def _imports(
    node: ast.Import | ast.ImportFrom, module: str, parent: str
) -> Iterator[Definition]:
    for alias in node.names:
        if isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), parent)
            name, imported = alias.asname or alias.name, f"{origin}.{alias.name}"
            text = f"from {origin} import {alias.name} as {name}"
        else:  # "import a.b" binds a, and "import a.b as c" binds a.b.
            origin, name = alias.name, alias.asname or alias.name.partition(".")[0]
            imported = origin if alias.asname else name
            text = f"import {ast.unparse(alias)}"
        yield Definition(module, text, frozenset([name]), imported=imported)


def _run_on_import(node: ast.AST) -> Iterator[ast.AST]:
    """A node and its parts, without the bodies of functions."""
    yield node
    for child in ast.iter_child_nodes(node):
        if not (isinstance(node, FUNCTIONS) and isinstance(child, ast.stmt)):
            yield from _run_on_import(child)


def _bound_names(node: ast.AST) -> Iterator[str]:
    if isinstance(node, SCOPES):
        yield node.name
    elif isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
        yield node.id
    else:
        for child in ast.iter_child_nodes(node):
            yield from _bound_names(child)


def _dotted_name(node: ast.AST) -> str:
    """The text of a name with its attributes, or "" for any other expression."""
    if isinstance(node, ast.Attribute):
        owner = _dotted_name(node.value)
        return owner and f"{owner}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else ""


def _dotted_names(node: ast.AST) -> Iterator[str]:
    if name := _dotted_name(node):
        yield name
    else:
        for child in ast.iter_child_nodes(node):
            yield from _dotted_names(child)


def _identifiers(statement: ast.stmt) -> Iterator[str]:
    for node in ast.walk(statement):
        for field in ("id", "attr", "name", "arg"):
            if word := getattr(node, field, None):
                yield word


def _has_side_effects(statement: ast.stmt, pure: set[str]) -> bool:
    """Whether running a statement may do more than bind its own names."""
    called: list[ast.expr] = []
    for node in _run_on_import(statement):
        if isinstance(node, ast.AugAssign | ast.Raise):
            return True
        if isinstance(node, ast.Attribute | ast.Subscript):
            if not isinstance(node.ctx, ast.Load):
                return True
        elif isinstance(node, ast.Call):
            called.append(node.func)
        elif isinstance(node, SCOPES):
            called += [d for d in node.decorator_list if not isinstance(d, ast.Call)]
    return not all(_is_pure(function, pure) for function in called)


def _is_pure(function: ast.expr, pure: set[str]) -> bool:
    if isinstance(function, ast.Attribute):
        is_method_of_a_literal = isinstance(function.value, ast.Constant)
        return is_method_of_a_literal or _is_pure(function.value, pure)
    return isinstance(function, ast.Name) and function.id in pure
