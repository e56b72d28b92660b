"""Judging one audio track of the video against one of the reference."""

from framegauge.judge.sound.channels import Channels
from framegauge.judge.sound.damage import Damage
from framegauge.judge.sound.limits import SoundLimits, power
from framegauge.judge.sound.lost import LostSound
from framegauge.judge.sound.loudness import Loudness
from framegauge.judge.sound.streaks import Streaks, track_mismatch
from framegauge.judge.sound.sync import Sync
from framegauge.proto.v1.quality_pb2 import Mismatch
from framegauge.records.sound import SoundBlock


class TrackPairJudge:
    """Hands each block to the checks that it can serve."""

    def __init__(self, limits: SoundLimits, first: SoundBlock) -> None:
        """The first block says which tracks these are. It must be given to `add` too."""
        self._limits, self._track = limits, first.track
        self.lost = LostSound(limits)
        self.channels = Channels(limits, first.mix.speakers, first.mix.reference_speakers)
        self._sync, self._damage, self._loudness = Sync(limits), Damage(limits), Loudness(limits)
        self._other_sound = Streaks(limits.min_blocks)
        self._fit_sum, self._audible_blocks, self._peak_power = 0.0, 0, 0.0

    @property
    def fit(self) -> float:
        """The mean of likeness plus coherence, from 0 to 2, over the blocks in which there is sound to compare."""
        return self._fit_sum / self._audible_blocks if self._audible_blocks else 0.0

    def add(self, block: SoundBlock, picture_lags: tuple[float, float], *, has_picture: bool) -> None:
        """Take in the next block, with the least and the greatest lag that its picture may have."""
        limits, mix = self._limits, block.mix
        is_alike = block.likeness >= limits.min_likeness or block.coherence >= limits.min_coherence
        self._peak_power = max(self._peak_power, float(block.steps.power.max()))
        if has_picture:
            self.lost.add(block, is_alike=is_alike)
        # Sound that was turned down is still held to its reference.
        heard_power = max(mix.power.sum(), mix.reference_power.sum() if is_alike else 0)
        is_audible = heard_power > power(limits.audible_decibels)
        self._damage.add(block, is_alike=is_alike and is_audible)
        if not (is_audible and (is_alike or block.has_reference)):
            return
        self._audible_blocks += 1
        self._fit_sum += max(block.likeness, 0) + block.coherence
        self._other_sound.add(block, is_flawed=not is_alike)
        if is_alike:
            self._sync.add(block, picture_lags)
            self.channels.add(block)
            self._loudness.add(block)
        else:
            self._sync.add_unlike(block)

    def silence(self) -> list[Mismatch]:
        """The mismatch of a track that is silent throughout, if its reference is not."""
        if self._peak_power > power(self._limits.silent_decibels) or self._audible_blocks or not self.lost.runs():
            return []
        what = "is silent, and its reference has sound: check which streams were mapped"
        return [track_mismatch("audio", self._track, None, what, 0, 1)]

    def mismatches(self) -> list[Mismatch]:
        """All mismatches of a track that has sound."""
        track, blocks = self._track, self._audible_blocks
        found = [*self._sync.mismatches(track), *self.channels.mismatches(track, blocks)]
        found += [*self._damage.mismatches(track, self.lost.runs()), *self._loudness.mismatches(track, blocks)]
        if not (other := self._other_sound.finish(blocks)):
            return [*self.lost.mismatches(track), *found]
        if self._sync.has_left_search:
            return found
        if other_speed := self._sync.other_speed(track):
            return [other_speed]
        what = "has other sound than its reference: check which input and which stream were mapped"
        # The pauses of other sound are no loss of their own, and what little of it seems alike is chance.
        is_mostly_other = other.count * 2 > blocks
        rest = [] if is_mostly_other else [*self.lost.mismatches(track), *found]
        return [track_mismatch("audio_content", track, other, what), *rest]
