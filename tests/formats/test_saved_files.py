"""Archives, encodings in a stream, and dates."""

import gzip
import io
import zipfile
from datetime import UTC, date, datetime

import pytest

from rescheduler.formats import unpacking
from rescheduler.formats.dates import parse_date, parse_moment
from rescheduler.formats.scenario.folder import dump_scenario, parse_scenario, read_scenario
from rescheduler.formats.table import Faults
from rescheduler.railway.errors import InputError


def zipped(files):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return file.getvalue()


def read(source):
    return [(row.line, row.get("name")) for row in Faults().rows("t", source, ["name"])]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("chunk", [4, 5, 7, 1000])
def test_where_a_chunk_ends_does_not_matter(monkeypatch, encoding, ending, chunk):
    monkeypatch.setattr(unpacking, "CHUNK", chunk)
    text = 'name,x\nplain,1\n\n"two\nlines",2\nGrünfeld é,3'.replace("\n", ending)
    assert read(text.encode(encoding)) == [(2, "plain"), (5, "two\nlines"), (6, "Grünfeld é")]


def test_one_table_in_a_zip():
    files = {"export/": "", "export/t.csv": "name\nx", "__MACOSX/export/._t.csv": "junk"}
    assert read(zipped(files)) == [(2, "x")]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (lambda: zipped({"a.csv": "name", "b.csv": "name"}), "must hold one table.*a.csv, b.csv"),
        (lambda: zipped({"[Content_Types].xml": "", "xl/workbook.xml": ""}), "workbook"),
        (lambda: zipped({"a.csv": "name\nx"})[:-9], "damaged or cut short"),
        (lambda: gzip.compress(b"name\n" + b"x\n" * 99)[:-9], "damaged or cut short"),
        (lambda: zipped({"a.csv": b"name\n" + b"x\n" * (17 << 20)}), "too large"),
        (lambda: gzip.compress(b"x" * (1 << 20)) * 4000, "too large"),
    ],
)
def test_an_archive_that_is_refused(data, cause):
    with pytest.raises(InputError, match=f"^t: .*{cause}"):
        read(data())


def test_a_scenario_in_a_zip_with_an_inner_folder(line, tmp_path):
    clean = dump_scenario(line)
    files = {f"Our line/{name}": data for name, data in clean.items()}
    files["Our line/Trips.csv.gz"] = gzip.compress(files.pop("Our line/trips.csv"))
    (tmp_path / "line.zip").write_bytes(zipped(files))
    assert read_scenario(tmp_path / "line.zip") == parse_scenario(clean)
    (tmp_path / "two.zip").write_bytes(zipped(files | {"Other/scenario.toml": ""}))
    with pytest.raises(InputError, match=r"both .* have scenario\.toml"):
        read_scenario(tmp_path / "two.zip")


def test_the_faults_of_all_tables_are_told_at_once_without_their_consequences(line):
    files = dump_scenario(line)
    for name, old, new in (
        ("scenario.toml", b"shunting = 10", b"shunting = -1"),
        ("stations.csv", b"yes,front", b"yes,left"),
        ("unit_types.csv", b"S,X,3", b"S,X,three"),
        ("trips.csv", b",A,08:00,B,08:20", b",Z,08:00,B,late"),
        ("connections.csv", b"through,4-C", b"thru,4-C"),
    ):
        files[name] = files[name].replace(old, new, 1)
    with pytest.raises(InputError) as caught:
        parse_scenario(files)
    assert [fault.partition(":")[0] for fault in caught.value.faults] == [
        "scenario.toml",
        "stations.csv, line 2",
        "unit_types.csv, line 2",
        *["trips.csv, line 2"] * 2,
        "connections.csv, line 3",
    ]


@pytest.mark.parametrize(
    "text",
    [
        *(
            "2023-03-16",
            "20230316",
            "16-03-2023",
            "16-3-23",
            "16.03.2023",
            "16/03/2023",
            "3/16/2023",
        ),
        *("16 maart 2023", "do 16 mrt. 2023", "16-Mar-23", "March 16, 2023", "16-3-2023 0:00"),
    ],
)
def test_dates(text):
    assert parse_date(text) == date(2023, 3, 16)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("03/04/2023", "two ways"), ("31-02-2023", "not a date"), ("16 ma 2023", "not a")],
)
def test_a_date_is_not_guessed(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_date(text)


@pytest.mark.parametrize(
    "text",
    ["2023-05-16T09:05:00+02:00", "16-5-2023 7:05", "16 mei 2023 07.05", "16-05-2023 9:05+02:00"],
)
def test_moments(text):
    assert parse_moment(text, UTC) == datetime(2023, 5, 16, 7, 5, tzinfo=UTC)
