"""Fitted state: replaced whole or not at all, and stored in a versioned format.

A pickle names public classes only. All else in it is arrays and plain values, so that files
and private classes can move, here and in scikit-learn.
"""

import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, SupportsIndex, TypeVar

from scipy import sparse
from sklearn import config_context

from .migrations import MIGRATIONS, State

Class = TypeVar("Class", bound=type)

FORMAT_VERSION = 4
"""The format that pickles are written in. ``MIGRATIONS`` brings older ones up to it."""

_LAST_WITH_BARE_RESULTS = 3
"""Up to this format, a result that was pickled alone carried no version."""

_PUBLIC_MODULES: dict[type, str] = {}
"""The module under which each public class is pickled. ``public`` fills it."""

_RECORDS: dict[str, type[Any]] = {}
"""The dataclass for each tag in a pickle. ``record`` fills it, and its inverse below."""

_TAGS: dict[type, str] = {}


def public(module: str) -> Callable[[Class], Class]:
    """Say which public module a ``PublicName`` class is pickled under."""

    def register(cls: Class) -> Class:
        _PUBLIC_MODULES[cls] = module
        return cls

    return register


def record(tag: str) -> Callable[[Class], Class]:
    """Let a private dataclass be stored. Its tag and field names become part of the format.

    It registers on import, so the module of an estimator that holds one must import it.
    """

    def register(cls: Class) -> Class:
        _RECORDS[tag], _TAGS[cls] = cls, tag
        return cls

    return register


@contextmanager
def all_or_nothing(estimator: object) -> Iterator[None]:
    """Restore the estimator's attributes if the block fails or is interrupted."""
    before = vars(estimator).copy()
    try:
        yield
    except BaseException:
        estimator.__dict__ = before
        raise


def _new_instance(module: str, name: str) -> Any:
    """An empty instance of a public class. Pickles call this as ``sklearn_eto._new_instance``."""
    return object.__new__(getattr(importlib.import_module(module), name))


_new_instance.__module__ = "sklearn_eto"


class PublicName:
    """Pickles name the class by its public module, while ``inspect`` still finds its file."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        if (module := _PUBLIC_MODULES.get(type(self))) is None:  # a user's subclass
            return super().__reduce_ex__(protocol)
        return _new_instance, (module, type(self).__name__), self.__getstate__()


class StoredMixin(PublicName):
    """Pickles an estimator's attributes as plain values under a format version."""

    def __getstate__(self) -> State:
        state = {name: _encode(value) for name, value in vars(self).items()}
        if state.pop("_metadata_request", None) is not None:
            state["metadata_requests"] = _metadata_requests(self)
        return {"format_version": FORMAT_VERSION, **state}

    def __setstate__(self, state: State) -> None:
        state = _migrated(self, state)
        requests = state.pop("metadata_requests", {})
        vars(self).update({name: _decode(value) for name, value in state.items()})
        with config_context(enable_metadata_routing=True):
            for method, aliases in requests.items():
                getattr(self, f"set_{method}_request")(**aliases)


class StoredResult(PublicName):
    """Pickles the fields of a frozen dataclass as plain values under a format version."""

    def __getstate__(self) -> State:
        return {"format_version": FORMAT_VERSION, **_encoded_fields(self)}

    def __setstate__(self: Any, state: State) -> None:
        state = _migrated(self, {"format_version": _LAST_WITH_BARE_RESULTS, **state})
        # Only the fields are taken, since format 3 also stored what a result had cached.
        given = (field.name for field in fields(self) if field.name in state)
        self.__init__(**{name: _decode(state[name]) for name in given})


def _migrated(owner: object, state: State) -> State:
    """A stored state in today's format, without its version."""
    state = dict(state)
    version = state.pop("format_version", None)
    if version != FORMAT_VERSION and version not in MIGRATIONS:
        raise ValueError(
            f"This {type(owner).__name__} was stored in format version {version}, and this "
            f"release reads up to version {FORMAT_VERSION}. Upgrade sklearn-eto to load it."
        )
    # A user's subclass is migrated as the public class that it derives from.
    name = next((cls.__name__ for cls in type(owner).__mro__ if cls in _PUBLIC_MODULES), "")
    for old in range(version, FORMAT_VERSION):
        state = MIGRATIONS[old](name, state)
    return state


def _metadata_requests(estimator: Any) -> dict[str, dict[str, Any]]:
    """The arguments that each ``set_{method}_request`` would need to restore the requests."""
    routing = estimator.get_metadata_routing()
    setters = (name for name in dir(estimator) if name.startswith("set_"))
    methods = (name[4:-8] for name in setters if name.endswith("_request"))
    requests = {method: dict(getattr(routing, method).requests) for method in methods}
    return {method: aliases for method, aliases in requests.items() if aliases}


def _encode(value: Any) -> Any:
    if isinstance(value, sparse.csr_array):
        arrays = value.data, value.indices, value.indptr
        return {"__record__": "csr", "arrays": arrays, "shape": value.shape}
    if type(value) in _TAGS:
        return {"__record__": _TAGS[type(value)], **_encoded_fields(value)}
    return _map_contents(_encode, value)


def _encoded_fields(instance: Any) -> State:
    return {field.name: _encode(getattr(instance, field.name)) for field in fields(instance)}


def _decode(value: Any) -> Any:
    if not (isinstance(value, dict) and "__record__" in value):
        return _map_contents(_decode, value)
    parts = {name: _decode(part) for name, part in value.items()}
    if (tag := parts.pop("__record__")) == "csr":
        return sparse.csr_array(parts["arrays"], shape=parts["shape"])
    return _RECORDS[tag](**parts)


def _map_contents(function: Callable[[Any], Any], value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(function, value))
    if type(value) is dict:
        return {key: function(item) for key, item in value.items()}
    return value
