"""Fitted state: replaced whole or not at all, and stored in a versioned format."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, TypeVar

from scipy import sparse

from .._chain.chain import Chain
from .._chain.circular import CircularEncoding
from .._geometry.costs import Euclidean, SquaredMetric
from .._transport import ConditionalPlan

Class = TypeVar("Class", bound=type)

FORMAT_VERSION = 1

MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}
"""For each earlier version, the function that turns its state into the next version's."""

# These tags and the records' field names are part of the format; their classes are not.
_RECORDS: dict[str, type[Any]] = {
    "chain": Chain,
    "euclidean": Euclidean,
    "metric": SquaredMetric,
    "mixture": ConditionalPlan,
    "outcomes": CircularEncoding,
}
_TAGS = {record: tag for tag, record in _RECORDS.items()}


def public(module: str) -> Callable[[Class], Class]:
    """Make pickles name a class by its public module, so that its file can move."""

    def decorate(cls: Class) -> Class:
        cls.__module__ = module
        return cls

    return decorate


@contextmanager
def all_or_nothing(estimator: object) -> Iterator[None]:
    """Restore the estimator's attributes if the block fails or is interrupted."""
    before = vars(estimator).copy()
    try:
        yield
    except BaseException:
        estimator.__dict__ = before
        raise


class StoredMixin:
    """Pickles the attributes as plain arrays and numbers under a format version."""

    def __getstate__(self) -> dict[str, Any]:
        attributes = {name: _encode(value) for name, value in vars(self).items()}
        return {"format_version": FORMAT_VERSION, **attributes}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("format_version", None)
        if version != FORMAT_VERSION and version not in MIGRATIONS:
            raise ValueError(
                f"This {type(self).__name__} was stored in format version {version}, and this "
                f"release reads up to version {FORMAT_VERSION}. Upgrade sklearn-eto to load it."
            )
        for old in range(version, FORMAT_VERSION):
            state = MIGRATIONS[old](state)
        vars(self).update({name: _decode(value) for name, value in state.items()})


def _encode(value: Any) -> Any:
    if isinstance(value, sparse.csr_array):
        arrays = value.data, value.indices, value.indptr
        return {"__record__": "csr", "arrays": arrays, "shape": value.shape}
    if type(value) in _TAGS:
        parts = {field.name: _encode(getattr(value, field.name)) for field in fields(value)}
        return {"__record__": _TAGS[type(value)], **parts}
    return value


def _decode(value: Any) -> Any:
    if not (isinstance(value, dict) and "__record__" in value):
        return value
    parts = {name: _decode(part) for name, part in value.items()}
    if (tag := parts.pop("__record__")) == "csr":
        return sparse.csr_array(parts["arrays"], shape=parts["shape"])
    return _RECORDS[tag](**parts)
