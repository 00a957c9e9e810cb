"""Caching strategies."""

import dataclasses
import typing
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from ._control import Needs, Notice
from ._native import Commit, Data, Departure, Detour, Hold, Key, Request, Router, Stored
from ._registry import Registrable

_FIELD_TYPES = {bool: "bool", int: "int", float: "float", Router: "router"}


class Strategy(Registrable):
    """Decides where copies are kept. Each router has its own instance.

    Only `admit` is required, and a hook that is not overridden is never called. The parameters of
    `__init__` are the keys of `[strategy.NAME]`, and a `ValueError` there refuses their values.
    """

    fields: ClassVar[Mapping[str, Any]] = {}
    """What packets may carry, as in `{"seen": bool, "path": list[Router]}`. A type is `bool`,
    `int`, `float`, `Router` for a router's name, or a list of one of those."""

    counters: ClassVar[Sequence[str]] = ()
    """The names that `Router.increment` takes: lower-case letters, digits and underscores."""

    policy: ClassVar[str | None] = None
    """A built-in eviction policy to use, whatever `cache.policy` is."""

    prefers_longest_path: ClassVar[bool] = False
    """Of requests that arrive together, send up the one that has come furthest, not the first."""

    _kind = "strategy"
    _hooks = (
        *("admit", "start", "request_in", "looks_up", "detour", "request_out", "reply"),
        *("data_out", "failed", "removed", "notice", "link_changed", "timer"),
    )
    _required = (("admit",),)

    def admit(self, router: Router, data: Data) -> bool | Commit:
        """Data is passing: should this router keep a copy?"""
        raise NotImplementedError

    def start(self, router: Router) -> None:
        """The router has started. After `cacheplane set`, its store has copies already."""

    def request_in(self, router: Router, request: Request) -> None:
        """A request has arrived. The store has not been looked in yet."""

    def looks_up(self, router: Router, request: Request) -> bool:
        """Whether to look in this router's store for it."""
        return True

    def detour(self, router: Router, request: Request) -> str | Detour | None:
        """A router that the request should visit for its copy, before it goes to the origin."""
        return None

    def request_out(self, router: Router, request: Request, departure: Departure) -> None:
        """The request is about to go upstream."""

    def reply(self, router: Router, request: Request, data: Data, source: str) -> Hold | None:
        """`request` is being answered. This is the place to carry its fields over to the data.

        `source` is `"store"`, `"origin"` at an origin's router, or `"fork"` for a request that
        waited for data that another one fetched.
        """
        return None

    def data_out(self, router: Router, data: Data, to: str) -> None:
        """The data is about to leave for the router or the consumer called `to`."""

    def failed(self, router: Router, key: Key, failure: str) -> None:
        """A request that this router sent upstream has ended without data, as in `"timeout"`."""

    def removed(self, router: Router, copy: Stored, cause: str) -> None:
        """A copy has left: `"evicted"`, `"discarded"`, `"purged"`, `"replaced"` or `"corrupt"`."""

    def notice(self, router: Router, notice: Notice) -> None:
        """A control service has said something."""

    def link_changed(self, router: Router, to: str, up: bool) -> None:
        """The link to the router or the origin called `to` went down, or came back."""

    def timer(self, router: Router) -> None:
        """The time given to `Router.wake_at` has come."""

    def needs(self) -> Needs:
        """The control services that it talks to. This is asked of an instance without a router."""
        return Needs()

    @classmethod
    def _declared(cls, instance: Callable[[], Any]) -> dict[str, Any]:
        needs = dataclasses.asdict(instance().needs() if cls._overrides("needs") else Needs())
        needs["own_eviction"] |= cls.policy is not None
        if isinstance(cls.counters, str):
            raise TypeError(f"`counters` must be a list of names, such as [{cls.counters!r}]")
        return {
            "needs": needs,
            "fields": [_field(name, annotation) for name, annotation in cls.fields.items()],
            "counters": list(cls.counters),
            "policy": cls.policy,
            "prefers_longest_path": cls.prefers_longest_path,
        }


def _field(name: str, annotation: Any) -> dict[str, object]:
    is_list = typing.get_origin(annotation) is list
    kind = _FIELD_TYPES.get(typing.get_args(annotation)[0] if is_list else annotation)
    if kind is None:
        known = "bool, int, float, cacheplane.Router, or a list of one, such as list[int]"
        raise ValueError(f"the field {name!r} must have the type {known}")
    return {"name": name, "kind": kind, "is_list": is_list}
