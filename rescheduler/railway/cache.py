"""Caches for derived data, each held by the object that the data is derived from.

Successive plans share most of their parts, so what was worked out for one plan mostly holds for
the next. Those parts never change and are too large to hash, so they are recognised by identity.
An equal copy gets the same results, but has to work them out again.

A cache dies with its owner, and is neither pickled nor copied with it.
"""

from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import cached_property, wraps
from operator import is_
from typing import Any, TypeVar, TypeVarTuple
from weakref import WeakKeyDictionary

Owner = TypeVar("Owner", bound="CacheOwner")
Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")
Value = TypeVar("Value")

RESULTS_KEPT = 4
"""How many results of one function an owner keeps. The least recently used is dropped."""


class _Cache:
    def __init__(self) -> None:
        self.recent: dict[object, list[tuple[tuple[Any, ...], Any]]] = {}
        """For each function, its last arguments and results, the latest first."""

    @cached_property
    def paired(self) -> "WeakKeyDictionary[_Cache, dict[object, Any]]":
        """For each other owner that is still alive, the results of comparing with it."""
        return WeakKeyDictionary()


class CacheOwner:
    """An object that holds the results of the `@cached` functions that take it first."""

    @cached_property
    def _cache(self) -> _Cache:
        return _Cache()


def cached(
    function: Callable[[Owner, *Arguments], Result],
) -> Callable[[Owner, *Arguments], Result]:
    """Keep the last results in the first argument, by the identity of the other arguments.

    The owner keeps those arguments alive. To compare two owners of a kind, use `cached_pair`.
    """

    @wraps(function)
    def looked_up(owner: Owner, *arguments: *Arguments) -> Result:
        # A list is replaced and never changed, so threads can share an owner without a lock.
        recent = owner._cache.recent.get(function, [])
        found = next((entry for entry in recent if all(map(is_, entry[0], arguments))), None)
        found = found or (arguments, function(owner, *arguments))
        others = [entry for entry in recent if entry is not found]
        owner._cache.recent[function] = [found, *others[: RESULTS_KEPT - 1]]
        result: Result = found[1]
        return result

    return looked_up


def cached_pair(function: Callable[[Owner, Owner], Result]) -> Callable[[Owner, Owner], Result]:
    """Keep the result for as long as both arguments live, without keeping either alive.

    Each plan is compared with the one before it, and would otherwise hold on to all of the day's.
    """

    @wraps(function)
    def looked_up(one: Owner, other: Owner) -> Result:
        results = one._cache.paired.setdefault(other._cache, {})
        if function not in results:
            results[function] = function(one, other)
        result: Result = results[function]
        return result

    return looked_up


class CachingDict(dict[str, Value], CacheOwner):
    """A dictionary that owns a cache, and so must not be changed. It pickles as a plain one."""

    @staticmethod
    def of(items: Mapping[str, Value]) -> "CachingDict[Value]":
        """The mapping itself if it already is one, so that its cache is kept."""
        return items if isinstance(items, CachingDict) else CachingDict(items)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def reduce_to_fields(instance: Any) -> tuple[Any, ...]:
    """The `__reduce__` of a dataclass that is pickled without anything that it has cached."""
    return type(instance), tuple(getattr(instance, own.name) for own in fields(instance))
