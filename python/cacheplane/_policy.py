"""Eviction policies."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Any, ClassVar

from ._native import Future, Key
from ._registry import Registrable


@dataclass(frozen=True)
class StoreInfo:
    """What a policy is told of its store."""

    router: str
    """Whose it is."""
    unit: str
    """What the capacity counts: `"objects"` or `"bytes"`."""
    capacity: int
    """The most that it holds."""
    random: Random
    """For this store alone. It follows from the scenario's seed."""
    future: Future
    """Every request of the run, if the class has `needs_future`."""


class Policy(Registrable):
    """Decides which copy a full store gives up. Each store has its own instance.

    `on_insert`, `on_remove` and `victim` are required. The parameters of `__init__` are the keys of
    `[cache.NAME]`, and a `ValueError` there refuses their values.
    """

    needs_future: ClassVar[bool] = False
    """Whether it uses `StoreInfo.future`. It then runs only in a simulation of one cache."""

    _kind = "policy"
    _hooks = ("start", "on_insert", "on_hit", "on_remove", "on_lookup", "victim", "victim_for")
    _required = (("on_insert",), ("on_remove",), ("victim", "victim_for"))

    def start(self, store: StoreInfo) -> None:
        """The store has been made, and is empty."""

    def on_insert(self, key: Key) -> None:
        """A copy was stored, or the time for which a strategy committed it has ended."""
        raise NotImplementedError

    def on_hit(self, key: Key) -> None:
        """A copy served a request."""

    def on_remove(self, key: Key) -> None:
        """A copy left the store, as a victim or otherwise, or a strategy committed it."""
        raise NotImplementedError

    def on_lookup(self, key: Key, now: float) -> None:
        """A request is about to look in the store, whether or not there is a copy."""

    def victim(self) -> Key:
        """The copy to evict: one that `on_insert` has had, and `on_remove` has not."""
        raise NotImplementedError

    def victim_for(self, incoming: Key) -> Key:
        """As `victim`, for a policy that also looks at the copy that needs the room."""
        return self.victim()

    @classmethod
    def _declared(cls, instance: Callable[[], Any]) -> dict[str, Any]:
        return {"needs_future": cls.needs_future}
