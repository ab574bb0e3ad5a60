"""State that threads share, in forms that survive a fork."""

import os
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any


def fork_safe_lock() -> threading.Lock:
    """For a module's own use. A fork waits for it, since no thread could free it in the child."""
    lock = threading.Lock()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )
    return lock


if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property:
        """Python 3.11's holds a lock, and 3.12's may give two threads different objects."""

        def __init__(self, function: Callable[[Any], Any]) -> None:
            self._function, self.__doc__ = function, function.__doc__

        def __get__(self, instance: Any, _: type | None = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self._function.__name__, self._function(instance))
