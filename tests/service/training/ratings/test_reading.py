import csv
import io

import pytest
from hypothesis import given, strategies

from framegauge.errors import UsageError
from framegauge.training.ratings.reading import Choices, read_ratings
from framegauge.training.ratings.videos import Scale

ROWS = [["a.mp4", "1.5", "park"], ["sub/b, c.mp4", "4.125", "park"], ["é.mp4", "3", "sea side"]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rated")
    (folder / "sub").mkdir()
    (folder / "empty.mp4").touch()
    for name, _, _ in ROWS:
        (folder / name).write_bytes(b"video")
    return folder


def read(folder, text, encoding="utf-8", **choices):
    (folder / "ratings.csv").write_bytes(text.encode(encoding))
    return read_ratings(folder / "ratings.csv", Choices(**choices), "train")


@given(
    separator=strategies.sampled_from(",;\t"),
    mark=strategies.sampled_from(".,"),
    encoding=strategies.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    title=strategies.sampled_from(["", "Ratings, May; panel 2\r\n\r\n", "sep=;\n"]),
    header=strategies.sampled_from([["file", "rating", "scene"], ["File Name", " MOS ", "Content"]]),
    rows=strategies.permutations(ROWS),
    order=strategies.permutations(range(3)),
    quoting=strategies.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    typed=strategies.booleans(),
)
def test_a_spreadsheets_file_reads_as_a_clean_one(
    folder, separator, mark, encoding, title, header, rows, order, quoting, typed
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting)
    writer.writerow([header[place] for place in order] + [""])
    for name, rating, scene in rows:
        if typed:
            name, scene = name.replace("/", "\\").replace("é", "e\u0301"), f" {scene.title()}.\xa0"
        writer.writerows([[[name, rating.replace(".", mark), scene][place] for place in order], [""] * 4])
    ratings = read(folder, title + text.getvalue(), encoding)
    assert [
        (v.file.samefile(folder / row[0]), v.rating, v.scene) for v, row in zip(ratings.videos, ROWS, strict=True)
    ] == [(True, float(rating), scene) for _, rating, scene in ROWS]
    assert ratings.scale == Scale(1, 5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Title\nfile,rating\na.mp4,1\n\ngone.mp4,2\n", r"line 5: the video .*gone\.mp4 is missing"),
        ("file,rating\na.mp4,good\na.mp4,\na.mp4,nan\n", "line 2: the rating `good` is not.*line 3: .* empty.*line 4"),
        ("file,rating\n" + "a.mp4,1e999\n" * 9, "line 6: .*; and 4 more"),
        ("file,rating\na.mp4,3,5\n", "line 2: there are more cells"),
        ("file;rating\na.mp4;950\na.mp4;1,250\n", "line 3: .*may have a decimal comma"),
        ("file,rating\nempty.mp4,3\n", "line 2: .* is empty"),
        ("file,rating,scene\na.mp4,3,\na.mp4,3,x\n", "line 2: the scene is empty"),
        ("file,rating,reference\na.mp4,3,gone.y4m\n", "line 2: the reference"),
        ("file,rating,sd\na.mp4,3,-1\n", "line 2: the deviation is negative"),
        ("file,rating,display\na.mp4,3,big\n", "line 2: the display"),
        ("file,mos,dmos\na.mp4,3,40\n", "line 1: `mos` and `dmos` could each be the rating"),
        ("a.mp4,3\n", "no header"),
        ("file,rating\n", "no rows"),
    ],
)
def test_a_fault_is_reported_with_its_line(folder, text, cause):
    with pytest.raises(UsageError, match=cause):
        read(folder, text)


@pytest.mark.parametrize(
    ("heading", "ratings", "choices", "scale"),
    [
        ("rating", (0.2, 0.9), {}, Scale(0, 1)),
        ("rating", (2, 9), {}, Scale(0, 10)),
        ("rating", (-3, 2), {}, Scale(-3, 2)),
        ("DMOS", (20, 70), {}, Scale(100, 0)),
        ("vmaf", (2, 4), {}, Scale(0, 100)),
        ("rating", (2, 4), {"lower_is_better": True}, Scale(5, 1)),
        ("stars", (2, 4), {"column": "Stars", "scale": Scale(1, 7)}, Scale(1, 7)),
    ],
)
def test_the_scale(folder, heading, ratings, choices, scale):
    assert read(folder, "file,{}\na.mp4,{}\na.mp4,{}\n".format(heading, *ratings), **choices).scale == scale


def test_a_rating_off_the_given_scale_is_a_fault(folder):
    with pytest.raises(UsageError, match="line 3: the rating 45 is not on the scale of 1"):
        read(folder, "file,rating\na.mp4,4.5\na.mp4,45\n", scale=Scale(1, 5))


def test_videos_of_one_reference_are_one_scene_and_it_need_not_exist_for_a_blind_model(folder):
    ratings = read(folder, "file,rating,reference,scene\na.mp4,1,x.y4m,\né.mp4,2,x.y4m\n", with_references=False)
    assert [(video.scene, video.reference) for video in ratings.videos] == [("x.y4m", None)] * 2


@pytest.mark.parametrize(
    ("videos", "scenes", "cause"),
    [
        (3, 1, "lines 2 to 3: it needs at least 3 rated videos, not 2"),
        (2, 2, "2 scenes, not 1"),
        (2, 1, "are the same"),
    ],
)
def test_too_little_is_reported(folder, videos, scenes, cause):
    with pytest.raises(UsageError, match=cause):
        read(folder, "file,rating,scene\na.mp4,1,x\né.mp4,1,X\n").require("it", videos, scenes)


CELLS = strategies.sampled_from(
    [
        "a.mp4",
        "é.mp4",
        "a.mp4",
        "3",
        "1,5",
        "1.000",
        "-2",
        "1e308",
        "-1e308",
        "nan",
        "\u0663",
        "0x0",
        "",
        '"',
        "x" * 300,
    ]
)


@given(
    header=strategies.lists(strategies.sampled_from(["scene", "sd", "display", "reference", "mos", ""]), max_size=2),
    rows=strategies.lists(strategies.lists(CELLS | strategies.text(max_size=4), max_size=4), max_size=3),
    separator=strategies.sampled_from(",;"),
)
def test_any_cells_give_finite_ratings_or_name_the_file(folder, header, rows, separator):
    lines = [["file", "rating", *header], ["a.mp4", "2"], *rows]
    try:
        ratings = read(folder, "\n".join(map(separator.join, lines)))
    except UsageError as error:
        assert "ratings.csv" in str(error)
    else:
        assert all(0 <= ratings.scale.to_score(video.rating) <= 100 for video in ratings.videos)
        assert all(video.file.is_file() for video in ratings.videos)
