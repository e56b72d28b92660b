import pytest

from framegauge.errors import UsageError
from framegauge.monitor.addresses import without_secrets
from framegauge.monitor.channels import Channel, from_arguments, from_file

URL = "rtmp://editor:hunter2@127.0.0.1:1935/live/streamkey?token=t0ps3cret"


def test_a_table_wins_over_the_flags(tmp_path):
    path = tmp_path / "channels.toml"
    path.write_text(
        f'[channels]\nsport = "{URL}"\n[channels."Köln 1"]\nurl = "udp://127.0.0.1:5"\nmin_score = 70\n', "utf-16"
    )
    assert from_file(path, {"min_score": 50}) == [
        Channel(name="sport", url=URL, min_score=50),
        Channel(name="Köln 1", url="udp://127.0.0.1:5", min_score=70),
    ]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (f'[channels.b]\nurl = "{URL}', "end of document", "not valid TOML"),
        (f"[channels.b]\nurl = {URL}\n", "line 5", "not valid TOML"),
        (f'[channels.a]\nurl = "{URL}"\n', "line 4", "twice"),
        (f'[channels.A]\nurl = "{URL}"\n', "line 4", "two channels are called A"),
        (f'[channels.b]\nurl = "{URL}"\nminscore = 3\n', "line 6", "did you mean min_score"),
        (f'[channels.b]\nmin_score = "80"\nurl = "{URL}"\n', "line 5", "a number from 0 to 100"),
        ("[channels.b]\nmin_score = nan", "line 5", "a number from 0 to 100"),
        ("[channels.b]\nprogram = 1.5\n", "line 5", "a whole number"),
        ("[channels.b]\nno_audio = true\n", "line 4", "has no url"),
        ('[channels.b]\nurl = "srt://127.0.0.1?passphrase=hunter2"\n', "line 5", "needs a port"),
        ('[channels.b]\nurl = "rtsp://editor:hunter2/x@127.0.0.1/"\n', "line 5", "malformed"),
        ('[channels.b]\nurl = "clip.mp4"\n', "line 5", "must begin with"),
        ('[channels.b]\nmodel = "vmaf"\n', "line 5", "can't watch a channel"),
        ('[channels.b]\nmodel = "nothing"\n', "line 5", "nothing"),
        (f'[channels."../b"]\nurl = "{URL}"\n', "line 4", "can't name a channel"),
        (f'[channels."{URL}"]\n', "line 4", "can't name a channel"),
        (f'[[channel]]\nurl = "{URL}"\n', "line 4", "[channels.NAME]"),
    ],
)
def test_a_wrong_list_is_refused_with_its_line_and_without_its_secrets(tmp_path, text, line, cause):
    path = tmp_path / "channels.toml"
    path.write_text(f'[channels.a]\nurl = "udp://127.0.0.1:5000"\n\n{text}')
    with pytest.raises(UsageError) as raised:
        from_file(path, {})
    assert line in str(raised.value) and cause in str(raised.value)
    assert "hunter2" not in str(raised.value) and "streamkey" not in str(raised.value)


@pytest.mark.parametrize("arguments", [[URL], [f"a={URL}", f"a={URL}"], [f"a=x{URL}"], [f"--url={URL}"], [f"={URL}"]])
def test_a_wrong_argument_is_refused_without_its_secrets(arguments):
    with pytest.raises(UsageError) as raised:
        from_arguments(arguments, {})
    assert not any(secret in str(raised.value) for secret in ("hunter2", "streamkey", "t0ps3cret"))


def test_only_the_host_of_a_url_is_shown():
    assert without_secrets(URL) == "rtmp://127.0.0.1:1935"
    assert without_secrets("rtsp://a:p@ss@[::1]:554/key") == "rtsp://[::1]:554"
    assert without_secrets(f"Error opening {URL}: no stream streamkey", URL) == (
        "Error opening rtmp://127.0.0.1:1935 no stream ***"
    )
    assert without_secrets("bad key a b+c", "srt://127.0.0.1:1?passphrase=a%20b+c") == "bad key ***"
