"""Check the package's arrays against their annotations, while the tests run.

Only the shapes and dtypes of arguments and results are checked. mypy checks the other types, and
tests may pass stand-ins for them. A NumPy array may stand for a JAX one, and a Python number for an
array with no axes. A call that raises is not checked, so tests may pass bad input.
"""

import ast
import inspect
from functools import cache, reduce
from importlib.machinery import PathFinder, SourceFileLoader
from operator import or_
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

from beartype import beartype
from beartype.roar import BeartypeCallHintViolation
from jaxtyping import AbstractArray, AnnotationError, jaxtyped

# What has gone wrong, by function. A fixture fails the test with it, since the code under test
# could swallow an exception.
mismatches: dict[str, str] = {}


@cache
def _arrays_only(hint):
    """The hint with any kind of array allowed, or `object` if it describes no array."""
    if isinstance(hint, type) and issubclass(hint, AbstractArray):
        array = hint.dtype[Any, hint.dim_str]
        return array | int | float if len(hint.dims) == (hint.index_variadic is not None) else array
    origin, parts = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        parts = [part if part is NoneType else _arrays_only(part) for part in parts]
        return object if object in parts else reduce(or_, parts)
    if origin is tuple and ... not in parts:
        parts = tuple(map(_arrays_only, parts))
        return tuple[parts] if set(parts) - {object} else object
    return object


def _described(value):
    if type(value) is tuple:
        return f"({', '.join(map(_described, value))})"
    return f"{value.dtype}{list(value.shape)}" if hasattr(value, "shape") else type(value).__name__


def checked(outline):
    """Make a check from an empty function that has the real one's name and annotations.

    jaxtyping makes one check for before the call. The other also gets the result, as `ret0`.
    """
    written = outline.__annotations__
    hints = {name: _arrays_only(hint) for name, hint in written.items()}
    if "ret0" not in inspect.signature(outline).parameters:
        return outline
    outline.__annotations__ = hints
    strict = beartype(outline)

    def check(*arguments, **keywords):
        name = f"{outline.__module__}.{outline.__qualname__}"
        try:
            if name not in mismatches:
                strict(*arguments, **keywords)
        except (BeartypeCallHintViolation, AnnotationError):
            given = inspect.signature(outline).bind(*arguments, **keywords).arguments
            given["return"] = given.get("ret0")
            mismatches[name] = "; ".join(
                f"{key} is {_described(value)} for {written[key]}".replace("jaxtyping.", "")
                for key, value in given.items()
                if hints.get(key, object) is not object and value is not None
            )

    return check


def _checked_if_it_has_arrays(definition):
    hints = inspect.get_annotations(definition).values()
    has_arrays = any(_arrays_only(hint) is not object for hint in hints)
    # JAX rebuilds a pytree with placeholders for its arrays, or with a batch axis on each.
    if not has_arrays or hasattr(definition, "_flax_dataclass"):
        return definition
    return jaxtyped(definition, typechecker=checked)


class CheckingImporter(SourceFileLoader):
    """In `sys.meta_path`, it adds the check to each function and dataclass of the package.

    jaxtyping's own hook wraps every function, which is slow. It also fails on Python 3.15.
    """

    @classmethod
    def find_spec(cls, name, path, target=None):
        spec = name.startswith("vinyljax.") and PathFinder.find_spec(name, path, target)
        if not (spec and isinstance(spec.loader, SourceFileLoader)):
            return None
        spec.loader = cls(name, spec.origin)
        return spec

    def exec_module(self, module):
        tree = ast.parse(self.get_data(self.path))
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                check = ast.copy_location(ast.Name("__checked__", ast.Load()), node)
                # A function is checked under its decorators, and a class after `dataclass`.
                at = 0 if isinstance(node, ast.ClassDef) else len(node.decorator_list)
                node.decorator_list.insert(at, check)
        module.__checked__ = _checked_if_it_has_arrays
        exec(compile(tree, self.path, "exec"), vars(module))
