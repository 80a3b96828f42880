"""A folder of Parquet is read as the table that was written to it."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from mordred import ConfigError, DataError, read
from mordred.data.reading import folder, subset
from mordred.data.reading.hashing import id_hashes, name_hashes

IDS = ["007", "7", "a/b c", "café", "x=1"]
DAYS = pd.date_range("2024-01-01", periods=12)
TABLE = pd.DataFrame({"store": np.repeat(IDS, 12), "day": np.tile(DAYS, 5), "units": np.arange(60.0)})


def contents(panel):
    return {series.id: (series.clock.time_at(0), series.values.tolist()) for series in panel.series}


EXPECTED = {name: (DAYS[0], list(range(12 * row, 12 * row + 12))) for row, name in enumerate(IDS)}


@pytest.mark.parametrize("keys", [["store"], ["day"], ["day", "store"]], ids="+".join)
def test_partition_keys_are_columns_and_keep_their_zeros(keys, tmp_path):
    TABLE.assign(day=TABLE["day"].dt.date).to_parquet(tmp_path, partition_cols=keys, index=False)
    for name in "_SUCCESS", ".part.crc", "_temporary/0/half.parquet":
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("no data")
    panel = read(tmp_path, id="store")
    assert contents(panel) == EXPECTED and not panel.warnings


def test_files_may_differ_in_types_names_and_order(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "CHUNK_ROWS", 4)
    first, second, third, fourth = (TABLE[start::4] for start in range(4))
    first.astype({"units": "int16", "store": "category"}).to_parquet(tmp_path / "a.parquet")
    second.assign(day=second["day"].dt.date)[["units", "day", "store"]].to_parquet(tmp_path / "000000_0")
    third.rename(columns=str.upper).assign(note=None).to_parquet(tmp_path / "c.PARQUET")
    fourth.assign(day=fourth["day"].dt.to_period("D")).to_parquet(tmp_path / "d.parquet")
    TABLE[:0].astype(str).to_parquet(tmp_path / "e.parquet")
    TABLE.to_csv(tmp_path / "copy.csv")
    panel = read(tmp_path, id="store")
    assert contents(panel) == EXPECTED
    assert "not Parquet: 'copy.csv'" in panel.warnings[0] and "no column 'note'" in panel.warnings[1]


def test_a_range_that_pandas_stored_by_its_ends_is_a_column(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "CHUNK_ROWS", 4)
    pd.DataFrame({"y": np.arange(10.0)}, pd.RangeIndex(5, 25, 2, name="t")).to_parquet(tmp_path / "a.parquet")
    assert read(tmp_path).series[0].clock.at(np.arange(10)).tolist() == list(range(5, 25, 2))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("b.parquet", b"PAR1 cut short", "b.parquet cannot be read as Parquet"),
        ("b.parquet", b"", "b.parquet cannot be read as Parquet"),
        ("_delta_log/0.json", b"{}", "table of Delta Lake"),
        ("_job.json", b"{}", "is unfinished"),
        ("b.parquet", TABLE.assign(day=1), r"'day' .* timestamp.* in a.parquet, and int64 in b.parquet"),
        ("b.parquet", TABLE.assign(day=TABLE["day"].dt.tz_localize("UTC")), "with one type"),
        ("b.parquet", TABLE[13:14], r"row 13 \(counted from 0\) in a.parquet and row 0 .* in b.parquet"),
    ],
    ids=["cut", "empty", "delta", "unfinished", "types", "zones", "repeat"],
)
def test_a_fault_is_named_with_its_file(name, content, message, tmp_path):
    TABLE.to_parquet(tmp_path / "a.parquet", index=False)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.to_parquet(index=False))
    with pytest.raises(DataError, match=message):
        read(tmp_path, id="store")


def test_a_folder_without_parquet_is_refused(tmp_path):
    TABLE.to_csv(tmp_path / "a.csv")
    with pytest.raises(DataError, match=r"holds no Parquet files, only 'a\.csv'"):
        read(tmp_path)


def test_an_id_has_one_hash_in_any_spelling_and_company():
    def hashes(*columns):
        return id_hashes([pa.chunked_array([column]) for column in columns]).tolist()

    assert hashes(["7", " 007", "7"]) == hashes([7, 7, 7]) == hashes([7.0, 7.0, 7.0])
    assert hashes(["café", "x" * 300])[0] == hashes(["cafe\u0301"])[0]
    assert hashes(["north", "a/01"], [7, 2]) == name_hashes(["north/007", "a/1/2"]).tolist()
    many = name_hashes([f"store_{a}/item_{b}" for a in range(100) for b in range(200)])
    assert len(set(many)) == 20_000 and np.ptp(np.bincount((many % 16).astype(int))) < 200


def test_a_sample_is_of_whole_series_and_the_same_however_they_are_stored(tmp_path, monkeypatch):
    table = pd.DataFrame({"sku": np.repeat([f"s{i}" for i in range(40)], 12), "day": np.tile(DAYS, 40)})
    table["units"] = np.arange(480.0)
    for index, (_, rows) in enumerate(table.groupby("day")):
        parquet.write_table(
            pa.Table.from_pandas(rows, preserve_index=False), tmp_path / f"{index:02}.parquet"
        )
    whole, in_memory = contents(read(tmp_path)), read(table, max_series=5)
    assert len(whole) == 40 and "a sample of 5 of the 40 series" in in_memory.warnings[0]

    monkeypatch.setattr(subset, "MOST_ROWS", 100)
    monkeypatch.setattr(folder, "CHUNK_ROWS", 200)
    streamed = read(tmp_path, max_series=5)
    assert contents(streamed) == contents(in_memory) == {name: whole[name] for name in streamed.ids}
    assert "a sample of 5 series, with 60 of the 480 rows" in streamed.summary
    assert len(read(tmp_path, max_series="auto")) == 8 and len(read(tmp_path, max_series="all")) == 40
    with pytest.raises(ConfigError, match="max_series"):
        read(tmp_path, max_series=0)
