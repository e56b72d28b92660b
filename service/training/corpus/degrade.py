"""Carrying out a recipe."""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image

from framegauge.media.ffmpeg.executable import file_url, run_ffmpeg
from framegauge.training.corpus.recipes import Generation, Recipe, StillRecipe
from framegauge.training.corpus.references import Reference


def degrade(reference: Reference, recipe: Recipe | StillRecipe, stem: Path) -> Path:
    """Write the degraded clip or picture to `stem` with a fitting suffix, and return that path."""
    if isinstance(recipe, StillRecipe):
        return _degrade_still(reference, recipe, stem)
    with tempfile.TemporaryDirectory(prefix="framegauge-") as folder:
        clip = reference.path
        for number, generation in enumerate(recipe.generations):
            clip = encode(clip, generation, Path(folder, str(number)))
        return Path(shutil.move(clip, stem.with_suffix(clip.suffix)))


def encode(source: Path, generation: Generation, stem: Path) -> Path:
    """Make one generation. One thread each way, because encoders and error concealment vary with their threads."""
    target = stem.with_suffix(".ts" if generation.loss else ".mkv")
    arguments = ["-threads", "1", "-i", file_url(source), "-filter_threads", "1", "-vf", generation.filters]
    arguments += ["-fps_mode", "passthrough", "-threads", "1", *generation.encoder.arguments(generation.harshness)]
    if generation.encoder.two_pass:
        run_ffmpeg([*arguments, "-pass", "1", "-f", "null", "-"], cwd=stem.parent)
        arguments += ["-pass", "2"]
    run_ffmpeg([*arguments, file_url(target)], cwd=stem.parent)
    if generation.loss:
        target.write_bytes(generation.loss.apply(target.read_bytes()))
    return target


def _degrade_still(reference: Reference, recipe: StillRecipe, stem: Path) -> Path:
    blur = f"gblur=sigma={recipe.sigma}:steps=3" if recipe.sigma else "null"
    first_frame = ["-frames:v", "1", "-vf", blur, "-sws_flags", "accurate_rnd+full_chroma_int", "-c:v", "bmp"]
    picture = Image.open(
        io.BytesIO(run_ffmpeg(["-i", file_url(reference.path), *first_frame, "-f", "image2pipe", "-"]))
    )
    # FFmpeg's own JPEG encoder never coarsens the DC coefficient, as libjpeg does at low quality.
    target = stem.with_suffix(".jpg" if recipe.quality else ".png")
    picture.save(target, quality=recipe.quality, compress_level=1)
    return target
