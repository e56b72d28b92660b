"""Reading playlists, which needs no video."""

from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from framegauge import InputError
from framegauge.media.ladders.addresses import follow
from framegauge.media.ladders.rendition import split_name
from framegauge.media.ladders.rungs import read_ladder
from framegauge.media.sources.reading import Reading

MASTER = """#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="aac",NAME="German",URI="de.m3u8"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="aac",NAME="English, main",DEFAULT=YES,URI="en.m3u8"
#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="text",NAME="English",URI="text.m3u8"
#EXT-X-STREAM-INF:BANDWIDTH=400000,RESOLUTION=640x360,CODECS="avc1.64001e,mp4a.40.2",AUDIO="aac"
low/index.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=900000,RESOLUTION=1280x720,AUDIO="aac"
high.m3u8?key=secret
#EXT-X-STREAM-INF:BANDWIDTH=800000,RESOLUTION=1280x720
high.m3u8?key=other
#EXT-X-STREAM-INF:BANDWIDTH=500000,RESOLUTION=640x360,AUDIO="surround"
low/index.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=64000,CODECS="mp4a.40.2"
en.m3u8
#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=50000,RESOLUTION=640x360,URI="frames.m3u8"
"""
MANIFEST = """<?xml version="1.0"?>
<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" type="static" mediaPresentationDuration="PT1M">
<Period id="advert">
<AdaptationSet mimeType="video/mp4"><Representation id="a" width="320" height="180"/></AdaptationSet>
</Period>
<Period start="PT10S">
<AdaptationSet contentType="video" width="640" height="360">
<SegmentTemplate media="$RepresentationID$-$Number%03d$.mp4" initialization="$Bandwidth$.mp4" duration="20"/>
<Representation id="a" bandwidth="7"/>
<Representation id="b"><ContentProtection/></Representation>
</AdaptationSet>
<AdaptationSet mimeType="image/jpeg"><Representation id="thumbnails" width="3200" height="180"/></AdaptationSet>
<AdaptationSet mimeType="video/mp4">
<EssentialProperty schemeIdUri="http://dashif.org/guidelines/trickmode"/>
<Representation id="trick" width="320" height="180"/>
</AdaptationSet>
</Period>
</MPD>
"""


def ladder(path, text):
    path.write_bytes(text.encode(errors="replace"))
    return read_ladder(str(path), Reading())


@pytest.mark.parametrize("text", [MASTER, "\ufeff" + MASTER.replace("\n", "\r\n")])
def test_a_master_has_a_rung_for_each_video_with_its_default_audio(tmp_path, text):
    rungs = ladder(tmp_path / "master.m3u8", text)
    assert [rung.rendition.label for rung in rungs] == ["low/index.m3u8", "high.m3u8", "high.m3u8~2"]
    assert [(rung.display, rung.is_largest) for rung in rungs] == [((1280, 720), n == 1) for n in range(3)]
    assert [rung.rendition.audio_address for rung in rungs] == [str(tmp_path / "en.m3u8")] * 2 + [None]
    assert split_name(rungs[0].rendition.name) == (str(tmp_path / "master.m3u8"), "low/index.m3u8")


def test_a_manifest_has_a_rung_for_each_video_of_each_period(tmp_path):
    advert, film, encrypted = ladder(tmp_path / "manifest.mpd", MANIFEST)
    assert [rung.rendition.label for rung in (advert, film, encrypted)] == ["advert/a", "1/a", "1/b"]
    assert (advert.rivals, film.rivals) == ((), (encrypted.rendition,))
    names = ("7.mp4", "a-001.mp4", "a-002.mp4", "a-003.mp4")
    assert list(film.rendition.files(Reading())) == [str(tmp_path / name) for name in names]
    with pytest.raises(InputError, match="is encrypted"):
        encrypted.rendition.open(Reading(), ExitStack())


def with_template(attributes, timeline=""):
    template = f"<SegmentTemplate {attributes}>{timeline and f'<SegmentTimeline>{timeline}</SegmentTimeline>'}"
    video = f'<Representation id="v" mimeType="video/mp4" width="64" height="64">{template}</SegmentTemplate>'
    period = f"<Period><BaseURL>parts/</BaseURL><AdaptationSet>{video}</Representation></AdaptationSet></Period>"
    return f'<MPD mediaPresentationDuration="PT6.1S">{period}</MPD>'


@pytest.mark.parametrize(
    ("attributes", "timeline", "names"),
    [
        ('media="$Number$" duration="20" timescale="10"', "", "1 2 3"),
        ('media="$Number%02d$$$" duration="2" startNumber="0" endNumber="1"', "", "00$ 01$"),
        ('media="$Time$"', '<S t="1" d="2" r="1"/><S d="3"/><S t="9" d="1"/>', "1 3 5 9"),
        ('media="$Time$" timescale="10"', '<S d="10" r="-1"/><S t="20" d="30" r="-1"/>', "0 10 20 50"),
    ],
)
def test_a_template_names_the_segments_that_the_standard_says(tmp_path, attributes, timeline, names):
    (rung,) = ladder(tmp_path / "a.mpd", with_template(attributes, timeline))
    assert list(rung.rendition.files(Reading())) == [str(tmp_path / "parts" / name) for name in names.split()]


VARIANT = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1,RESOLUTION=64x64\n"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.m3u8", " \n", "is empty"),
        ("a.m3u8", "<html>", "doesn't begin with #EXTM3U"),
        ("a.m3u8", VARIANT, "no address after it"),
        ("a.m3u8", VARIANT.replace("=1", "=much") + "b.m3u8", "malformed"),
        ("a.m3u8", VARIANT + "a.m3u8", "may loop"),
        ("a.m3u8", VARIANT + "gone.m3u8", "gone.m3u8 does not exist"),
        ("a.m3u8", VARIANT + ".", "not a regular file"),
        ("a.m3u8", VARIANT + "live.m3u8", "no #EXT-X-ENDLIST"),
        ("a.m3u8", VARIANT + "http://localhost/b.m3u8", "names parts on the network"),
        ("a.m3u8", '#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1,CODECS="ec-3"\nb.m3u8', "no rendition of video"),
        ("a.mpd", MANIFEST[:200], "XML is malformed"),
        ("a.mpd", with_template('media="$Number$" duration="0"'), "can't be worked out"),
        ("a.mpd", with_template('media="$Time$"', '<S d="1" r="999999999999"/>'), "over 200,000 segments"),
        ("a.mpd", "<html/>", "not <MPD>"),
        ("a.mpd", '<!DOCTYPE MPD [<!ENTITY a "b">]><MPD>&a;</MPD>', "DOCTYPE"),
    ],
)
def test_a_bad_playlist_is_one_rung_that_names_the_cause(tmp_path, name, text, cause):
    (tmp_path / "live.m3u8").write_text("#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n0.ts\n")
    (rung,) = ladder(tmp_path / name, text)
    with pytest.raises(InputError, match=cause):
        rung.rendition.open(Reading(), ExitStack())


@pytest.mark.parametrize("link", ["file:///videos/a.m3u8", "concat:a|b"])
def test_a_playlist_on_the_web_leads_only_to_the_web(link):
    with pytest.raises(InputError, match="names a part that is not"):
        follow("http://localhost/master.m3u8", link, "master.m3u8")


@given(st.sampled_from([("a.m3u8", MASTER), ("a.mpd", MANIFEST)]), st.data())
def test_any_edit_of_a_playlist_gives_rungs_with_names_of_their_own(tmp_path_factory, sample, data):
    name, text = sample
    start, length = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 30))
    text = text[:start] + data.draw(st.text('",=#$%/<>\n\0\u00b2x1', max_size=4)) + text[start + length :]
    rungs = ladder(tmp_path_factory.getbasetemp() / name, text)
    assert len({rung.rendition.name for rung in rungs}) == len(rungs)
    assert all(Path(file).is_absolute() for rung in rungs for file in rung.rendition.files(Reading()))
    assert sum(rung.is_largest for rung in rungs) == bool(rungs)
