"""Running a request. The command line, the server, the scan and the pipe filter all call this."""

from collections.abc import Generator, Iterable

from framegauge.execute.defaults import check_model, choose_model
from framegauge.media.sources.reading import Reading
from framegauge.pipeline.measure import Observer
from framegauge.pipeline.options import Options
from framegauge.pipeline.run import Update, final_report, run_pass
from framegauge.request import Request

__all__ = ["Update", "check_model", "choose_model", "final_report", "run"]


def run(request: Request, observers: Iterable[Observer] = ()) -> Generator[Update, None, None]:
    """Yield GOPs and events as they finish, then the report. Closing the generator stops FFmpeg."""
    model = choose_model(request)
    check_model(request, model)
    options = Options(
        model=model,
        reference=request.reference,
        display=request.display,
        features=request.features,
        timeline=request.host.timeline,
        sample=request.sample,
        no_audio=request.no_audio,
        loudness=request.loudness,
        reading=Reading.of(request),
    )
    yield from run_pass(request.source, options, observers)
