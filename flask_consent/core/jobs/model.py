"""What a feature declares, and what its handler receives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from ..errors import ConsentError


class JobFailed(ConsentError):
    """A failure whose message holds no personal data or secret, and so can be stored."""

    def __init__(self, message: str, *, final: bool = False) -> None:
        super().__init__(message)
        self.final = final


@dataclass(frozen=True)
class Handler:
    #: Takes the payload as keywords. It may be called again for the same job.
    run: Callable[..., None]
    #: For a schedule, which runs in each tenant.
    every: timedelta | None = None
    #: While this is false, the jobs wait and use up no attempts.
    is_ready: Callable[[], bool] = lambda: True
    #: For work that someone has been promised. After the usual attempts it is tried daily.
    is_never_given_up: bool = False


@dataclass
class Jobs:
    """One app's handlers, and what runs them."""

    handlers: Callable[[], Mapping[str, Handler]]
    #: Hands a job's id to Celery, once that is connected.
    send: Callable[[str], object] | None = None
    #: The pool of threads, with the process that made it, and the work that it has in hand.
    pool: tuple[int, Any] | None = None
    futures: set[Any] = field(default_factory=set)
    #: When this process last looked for due jobs after a request.
    looked_at: datetime | None = None

    def ready(self) -> dict[str, Handler]:
        return {name: handler for name, handler in self.handlers().items() if handler.is_ready()}
