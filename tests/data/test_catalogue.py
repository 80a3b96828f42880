import gzip
import hashlib
import io
import json
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pooch
import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from mordred import configs
from mordred.data.catalogue import from_config, load_dataset
from mordred.data.catalogue.sources import clean_ecg
from mordred.data.splits import Origins, split_panel
from mordred.errors import ConfigError, DataError

CONFIGS = configs.compose("dataset", list(configs.offered("dataset")))
NAMED = {name: config for name, config in CONFIGS.items() if "source" in config}
OFFLINE = [name for name, config in NAMED.items() if "url" not in config["source"]]
CHECKED = [name for name, config in NAMED.items() if config["source"].get("sha256")]
MULTISTEP = {
    "mackey_glass": "Mackey",
    "lorenz": "Lorenz",
    "rossler": "Rossler",
    "henon": "Henon",
    "sunspots": "Sunspot",
    "laser": "Lazer",
    "finance": "ACFinance",
}


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch, tmp_path):
    """No test reaches the network or the user's cache, whatever is missing from the data folder."""
    retrieve = pooch.retrieve

    def guarded(url, *arguments, **options):
        assert url.startswith("http://127.0.0.1:"), f"A test tried to download {url}"
        return retrieve(url, *arguments, **options)

    monkeypatch.setattr(pooch, "retrieve", guarded)
    monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path / "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def server(monkeypatch):
    """Serves `body` at `url`, cut off after `sent` bytes."""
    monkeypatch.delenv("MORDRED_DATA_DIR", raising=False)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            served.requests += 1
            self.send_response(served.status)
            self.send_header("Content-Length", str(len(served.body)))
            self.end_headers()
            self.wfile.write(served.body[: served.sent])

        def log_message(self, *_):
            """Keep the test output clean."""

    with HTTPServer(("127.0.0.1", 0), Handler) as served:
        served.body, served.sent, served.status, served.requests = b"1\n2\n3\n", None, 200, 0
        served.url = f"http://127.0.0.1:{served.server_port}/file"
        threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
        yield served
        served.shutdown()


def download(server, content=b"1\n2\n3\n"):
    source = {"url": server.url, "path": "folder/y.txt", "sha256": hashlib.sha256(content).hexdigest()}
    return load_dataset("tide", source=source).series[0].values.tolist()


def archive(train, test, suffix=".json"):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as tar:
        files = {"set/test/._junk": b"\0", "set/metadata/metadata.json": b"{}", "../outside": b""}
        for part, lines in {"train": train, "test": test}.items():
            text = "\n".join(
                json.dumps({"start": str(t), "target": list(values)}) for t, values in lines
            ).encode()
            files[f"set/{part}/data{suffix}"] = gzip.compress(text) if suffix.endswith(".gz") else text
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def paper_origins(name, panel):
    config = NAMED[name]
    split = split_panel(panel, config["horizon"], **config["split"])
    return Origins.spread(split.validation_end, panel.lengths - config["horizon"], config["origins"])


def test_hydra_and_the_plain_loader_agree_on_complete_configs():
    with initialize_config_dir(str(configs.BUILT_IN), version_base="1.3"):
        for name, config in NAMED.items():
            assert OmegaConf.to_container(compose(overrides=[f"+dataset={name}"]).dataset) == config
            assert config["name"] == name
            assert config.keys() >= {"summary", "credit", "horizon", "lookback", "origins", "split"}
            assert config["source"]["kind"] != "generated" or "generated" in config["summary"]


@pytest.mark.parametrize("name", OFFLINE + CHECKED)
def test_every_data_set_loads_and_has_room_for_its_horizon(name, request):
    if name in CHECKED:
        request.getfixturevalue("data_dir")
    panel = load_dataset(name)
    split = split_panel(panel, NAMED[name]["horizon"], **NAMED[name]["split"])
    assert (panel.lengths - split.validation_end >= NAMED[name]["horizon"]).all()
    assert panel.warnings == () or name == "co2"
    for series in panel.series:
        assert series.values.dtype == np.float64
        assert np.isnan(series.values).sum() == (59 if name == "co2" else 0)


@pytest.mark.parametrize(
    ("name", "length", "first", "last_time"),
    [
        ("laser", 10_093, 86, 10_092),
        ("sunspots", 2820, 58, pd.Timestamp("1983-12-01")),
        ("demand", 4032, 22_262, pd.Timestamp("2000-08-27 23:30")),
        ("co2", 2284, 316.1, pd.Timestamp("2001-12-29")),
    ],
)
def test_bundled_series_match_their_descriptions(name, length, first, last_time):
    (series,) = load_dataset(name).series
    assert (len(series), series.values[0], series.clock.at(np.array([length - 1]))[0]) == (
        length,
        first,
        last_time,
    )


def test_the_ecg_filter_is_causal():
    raw = np.random.default_rng(0).normal(size=4000)
    np.testing.assert_array_equal(clean_ecg(raw[:2001]), clean_ecg(raw)[:501])


@pytest.mark.parametrize(("hertz", "low", "high"), [(0.05, 0, 0.02), (10, 0.98, 1.02), (60, 0, 0.02)])
def test_the_ecg_filter_keeps_beats_and_drops_wander_and_aliases(hertz, low, high):
    wave = np.sin(2 * np.pi * hertz * np.arange(36_000) / 360)
    assert low <= clean_ecg(wave)[1800:].std() * np.sqrt(2) < high


@pytest.mark.parametrize(("name", "bins"), {"ecg_paper": 134, "airflow": 226, "laser_paper": 236}.items())
def test_training_parts_have_the_papers_bin_counts(name, bins, data_dir):
    panel = load_dataset(name)
    (end,) = split_panel(panel, 1000, **NAMED[name]["split"]).train_end
    assert len(np.unique(panel.series[0].values[:end])) == bins


@pytest.mark.parametrize(("name", "folder"), MULTISTEP.items())
def test_multistep_test_windows_are_the_papers(name, folder, data_dir):
    panel = load_dataset(f"multistep_{name}")
    seen = paper_origins(f"multistep_{name}", panel).seen
    published = pd.read_csv(data_dir / "chandra" / folder / "test1.csv", index_col=0)
    np.testing.assert_allclose(panel.series[0].values[seen[:, None] + np.arange(-5, 10)], published)


def test_exchange_rate_origins_are_the_benchmarks_windows(data_dir):
    panel = load_dataset("exchange_rate_nips")
    origins = paper_origins("exchange_rate_nips", panel)
    with tarfile.open(data_dir / "exchange_rate/exchange_rate_nips.tar.gz") as tar:
        lines = [json.loads(line)["target"] for line in tar.extractfile("exchange_rate_nips/test/test.json")]
    assert len(origins) == len(lines) == 40
    for row, (series, seen) in enumerate(zip(origins.series, origins.seen, strict=True)):
        assert panel.series[series].values[: seen + 30].tolist() == lines[series + 8 * (row % 5)]
    assert panel.series[0].clock.at(np.array([0, 5])).tolist() == list(
        pd.to_datetime(["1990-01-01", "1990-01-08"])
    )


def test_solar_is_the_mean_of_each_hours_readings(server):
    times = pd.date_range("2006-01-02", periods=24, freq="5min").strftime("%m/%d/%y %H:%M")
    server.body = pd.DataFrame({"LocalTime": times, "Power(MW)": range(24)}).to_csv(index=False).encode()
    series = load_dataset("solar", source={"url": server.url, "sha256": None}).series[0]
    assert series.values.tolist() == [5.5, 17.5]
    assert series.clock.at(np.array([1]))[0] == pd.Timestamp("2006-01-02 01:00")


def test_a_file_is_downloaded_once_and_silently(server, capfd):
    assert download(server) == download(server) == [1, 2, 3]
    assert server.requests == 1
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("fault", [{"status": 404}, {"sent": 2}, {"body": b"1\n2\n4\n"}])
def test_a_broken_download_says_what_to_put_where_and_is_not_kept(server, fault):
    vars(server).update(fault)
    with pytest.raises(DataError, match=rf"{server.url}.*FOLDER/folder/y\.txt.*MORDRED_DATA_DIR"):
        download(server)
    vars(server).update(status=200, sent=None, body=b"1\n2\n3\n")
    assert download(server) == [1, 2, 3]


def test_offline_the_error_names_the_place_in_the_data_folder(server, monkeypatch, tmp_path):
    monkeypatch.setenv("MORDRED_DATA_DIR", str(tmp_path))
    monkeypatch.setattr(server.RequestHandlerClass, "do_GET", lambda _: None)  # hangs up without an answer
    with pytest.raises(DataError, match="Could not download") as caught:
        download(server)
    assert str(tmp_path / "folder/y.txt") in str(caught.value)


@pytest.mark.parametrize("place", ["folder/y.txt", "y.txt", "folder/y.txt.gz"])
def test_the_data_folder_is_checked_and_used_first(server, monkeypatch, tmp_path, place):
    monkeypatch.setenv("MORDRED_DATA_DIR", str(tmp_path))
    (tmp_path / "folder").mkdir()
    (tmp_path / place).write_bytes(gzip.compress(b"7\n8\n") if place.endswith(".gz") else b"7\n8\n")
    assert download(server, b"7\n8\n") == [7, 8]
    with pytest.raises(DataError, match="not the expected file"):
        download(server)
    assert server.requests == 0


@pytest.mark.parametrize("suffix", [".json", ".json.gz"])
@pytest.mark.parametrize("name", [name for name in NAMED if not NAMED[name]["source"].get("sha256", True)])
def test_archives_with_sliding_test_lines_are_put_back_on_one_time_line(server, tmp_path, name, suffix):
    window, windows, freq = (NAMED[name]["source"][key] for key in ("window", "windows", "freq"))
    assert (window, windows) == (NAMED[name]["horizon"], NAMED[name]["origins"])
    times = pd.date_range("2014-01-01", periods=400 + window * (windows + 1), freq=freq)
    truth, starts = np.random.default_rng(0).normal(size=(2, len(times))), (0, 17)
    train = [(times[start], values[start:400]) for start, values in zip(starts, truth, strict=True)]
    stops = 400 + window * np.arange(1, windows + 2)  # with a spare window, as the taxi archive has
    server.body = archive(
        train, [(times[s - 90], values[s - 90 : s]) for s in stops for values in truth], suffix
    )

    panel = load_dataset(name, source={"url": server.url})
    for series, start, values in zip(panel.series, starts, truth, strict=True):
        np.testing.assert_array_equal(series.values, values[start : stops[-2]])
        assert series.clock.at(np.array([0]))[0] == times[start]
    assert paper_origins(name, panel).seen[:windows].tolist() == (stops[:-1] - window).tolist()
    assert len([path for path in tmp_path.rglob("*") if path.is_file()]) == 1


def test_a_year_between_training_and_test_is_closed_by_whole_weeks(server):
    server.body = archive([("2015-01-01", [1] * 1487 + ["NaN"])], [("2016-01-01", [2] * 149)])
    panel = load_dataset("taxi_30min", source={"url": server.url, "windows": 1})
    np.testing.assert_array_equal(panel.series[0].values, [1] * 1487 + [np.nan] * 241 + [2] * 149)
    first, resumed = panel.series[0].clock.at(np.array([0, 1728]))
    assert (first.day_name(), first.hour, resumed) == ("Thursday", 0, pd.Timestamp("2016-01-01"))
    assert "whole weeks" in panel.warnings[0]


def test_a_training_line_of_another_series_is_not_spliced_in(server):
    server.body = archive([("2015-01-01", [1] * 100)], [("2015-01-03", [2] * 76)])
    panel = load_dataset("solar_nips", source={"url": server.url, "windows": 1})
    assert panel.series[0].values.tolist() == [2] * 76
    assert "disagree" in panel.warnings[0]


@pytest.mark.parametrize(
    "body",
    [
        b"version https://git-lfs.github.com/spec/v1",
        archive([("2015-01-01", range(999))], [("2015-01-01", range(1023))])[:900],
        archive([], []),
        archive([("2015-01-01", [1])], [("2015-01-01", [1] * 25)]),
        archive([("2015-01-01", [1])], [("2015-01-01", [1] * 25)] * 7),
        archive([("2015-01-01", ["one"])], []),
    ],
    ids=["pointer", "truncated", "empty", "too few windows", "not rolling", "not numbers"],
)
def test_a_damaged_archive_is_named(server, body):
    server.body = body
    with pytest.raises(DataError, match=r"solar_nips\.tar\.gz is damaged.*Delete it"):
        load_dataset("solar_nips", source={"url": server.url})


def test_a_users_file_goes_to_the_reader(tmp_path):
    frame = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=30), "a": range(30), "b": range(30, 60)})
    frame.to_csv(tmp_path / "mine.csv", index=False)
    config = {"name": "file", "path": str(tmp_path / "mine.csv"), "target": "b", "time": None, "horizon": 3}
    assert from_config(config).series[0].values.tolist() == list(range(30, 60))
    with pytest.raises(ConfigError, match="Did you mean 'target'"):
        from_config(config | {"taget": "b"})
    with pytest.raises(ConfigError, match=r"dataset\.path=FILE"):
        from_config(config | {"path": None})


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"path": "mine.csv"}, "dataset=file"),
        ({"horizn": 3}, "Did you mean 'horizon'"),
        ({"source": {"lenght": 3}}, "Did you mean 'length'"),
        ({"source": {"kind": "generate"}}, "Did you mean 'generated'"),
        ({"source": {"system": None}}, "needs dataset.source.system"),
        ({"source": "mine.csv"}, "dataset.path"),
    ],
)
def test_mistaken_keys_are_named(overrides, message):
    with pytest.raises(ConfigError, match=message):
        load_dataset("henon", **overrides)


def test_a_recording_is_a_column_of_text_or_its_log_returns(server):
    server.body = b"% a comment\r\n 9 1\r\n\r\n9 2\r\n9 8\r\n0 4\r\n"
    source = {"url": server.url, "sha256": None, "column": 1}
    returns = load_dataset("sp500_returns", source=source | {"length": 2}).series[0].values
    np.testing.assert_allclose(returns, np.log([2, 4]))
    with pytest.raises(DataError, match="0 or less"):
        load_dataset("sp500_returns", source=source | {"column": 0})
    for name in ("rainfall", "seismic"):
        with pytest.raises(DataError, match="not the expected series"):
            load_dataset(name, source=source | {"column": 2})


@pytest.mark.parametrize(
    ("name", "converted"), [("seismic", "seismic/eqexp.csv.gz"), ("santa_fe_d", "santafe/SantaFe.D.txt.gz")]
)
def test_r_files_read_as_their_conversions_to_text(name, converted, data_dir):
    expected = pd.read_csv(data_dir / converted, header=None).to_numpy().T.ravel()[:30_000]
    np.testing.assert_allclose(load_dataset(name).series[0].values, expected, atol=1e-8)
