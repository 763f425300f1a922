"""Wait out transient faults of the store, so that a result in hand is not thrown away."""

import time
from collections.abc import Callable
from typing import TypeVar

from storage.files import StoreError
from storage.records import DamagedError

WAITS = (0.1, 0.4, 1.5, 4.0)  # seconds

T = TypeVar("T")


def patiently(action: Callable[[], T]) -> T:
    for wait in WAITS:
        try:
            return action()
        except (StoreError, DamagedError, FileExistsError):
            raise
        except Exception:  # fsspec backends share no class for their network errors
            time.sleep(wait)
    return action()
