"""Reading a user's signatures and annotations.

From Python 3.14, annotations are evaluated when they are read, and may name what only a type checker imports.
"""

import inspect
import sys
from collections.abc import Callable
from typing import Any

if sys.version_info >= (3, 14):
    from annotationlib import Format, get_annotations

    def read_annotations(kind: type) -> dict[str, Any]:
        """Those of the class itself, without its bases."""
        return get_annotations(kind, format=Format.FORWARDREF)

    def read_signature(function: Callable[..., Any]) -> inspect.Signature:
        return inspect.signature(function, annotation_format=Format.FORWARDREF)

    def settle_annotations(code: Any) -> None:
        """Have a function or a class keep their values, or their text if they cannot be evaluated."""
        try:
            getattr(code, "__annotations__", None)
        except NameError:
            code.__annotations__ = get_annotations(code, format=Format.STRING)

else:
    read_annotations = inspect.get_annotations
    read_signature = inspect.signature

    def settle_annotations(code: Any) -> None:
        pass
