"""Reading both sides of a comparison further, as far as the temporary folder has room."""

import math

from framegauge.measure.compare.frames import FrameQueue


class ReadAhead:
    """Fills the queues of a video and its reference in step with each other."""

    def __init__(self, video: FrameQueue, reference: FrameQueue) -> None:
        self._video, self._reference = video, reference
        self.lag_seconds = 0.0
        """The reference's time less the video's, as far as it is known."""
        self.lacked_disk_space = False
        """Whether a frame that was wanted was not read, or not kept, for lack of room on disk."""

    def fill(self, video_seconds: float, video_count: int, reference_seconds: float, reference_count: int) -> None:
        """Read each side up to a time, until the video has `video_count` frames queued, and the reference has given
        `reference_count` in all. The sides take turns, since one program may write both into pipes."""
        video, reference = self._video, self._reference
        while True:
            given = reference.last.index + 1 if reference.last else 0
            wants_video = self._wants_more(video, video_seconds, video_count - len(video.frames))
            wants_reference = self._wants_more(reference, reference_seconds, reference_count - given)
            if not (wants_video or wants_reference):
                return
            video_time = video.last.seconds + self.lag_seconds if video.last else -math.inf
            is_video_behind = video_time <= (reference.last.seconds if reference.last else -math.inf)
            (video if wants_video and (is_video_behind or not wants_reference) else reference).read()

    def reach(self, seconds: float, last_index: int) -> bool:
        """Read the reference up to a time. False if the frame numbered `last_index` comes first, where it stops."""
        reference = self._reference
        while self._wants_more(reference, seconds, 0):
            if reference.last and reference.last.index >= last_index:
                return False
            reference.read()
        return True

    def has_room(self, queue: FrameQueue) -> bool:
        """Whether the queue may grow. If it may not, that is noted."""
        has_room = queue.has_room()
        self.lacked_disk_space |= not has_room
        return has_room

    def _wants_more(self, queue: FrameQueue, seconds: float, lacking_frames: int) -> bool:
        """Whether to read on. Frames that are lacking are always read, and a time is reached only if there is room."""
        if queue.ended:
            return False
        if lacking_frames > 0:
            return True
        return not (queue.last and queue.last.seconds >= seconds) and self.has_room(queue)
