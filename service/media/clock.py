"""Frame times that start at zero and always advance."""

FALLBACK_RATE = 25.0
HIGHEST_RATE = 1000.0


class Clock:
    """Turns a stream's timestamps into times. Where one is missing or goes back, a frame lasts one step."""

    def __init__(self, frame_rate: float, origin_seconds: float | None = None) -> None:
        """After a seek, `origin_seconds` is the timestamp of the frame from which times count."""
        self.step = 1 / (frame_rate if 0 < frame_rate < HIGHEST_RATE else FALLBACK_RATE)
        """How long a frame is taken to last if no later one says."""
        self._time = None if origin_seconds is None else -self.step
        self._origin = origin_seconds

    def time(self, stamp: float | None) -> float:
        """The time of the next frame, which is stamped `stamp`."""
        time = 0.0 if self._time is None else self._time + self.step
        if stamp is not None:
            if self._origin is not None and self._time is not None and stamp - self._origin > self._time + 1e-6:
                time = stamp - self._origin
            else:
                self._origin = stamp - time
        self._time = time
        return time
