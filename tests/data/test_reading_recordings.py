import struct
import sys
import wave

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat, wavfile

from mordred.data.reading import read, read_like
from mordred.errors import ConfigError, DataError

COUNTS = np.random.default_rng(0).integers(-2000, 2000, (120, 2)).astype("<i2")


def values(panel):
    return np.column_stack([series.values for series in panel.series])


def wfdb_record(folder, counts=COUNTS, rate=250, ending="\n", name="r"):
    lines = [f"{name} 2 {rate} {len(counts)}", f"{name}.dat 16 200(10)/mV 12 0 0 0 0 I"]
    lines += [f"{name}.dat 16 50/mmHg 12 0 0 0 0 time", "# a remark"]
    (folder / f"{name}.hea").write_bytes(ending.join(lines).encode())
    (folder / f"{name}.dat").write_bytes(counts.tobytes())
    return folder / f"{name}.hea"


def edf_file(path, records=6, reserved="", top=500):
    """Records of half a second: 20 samples of one channel, then 10 of another."""
    fields = [("0", 8), ("X", 80), ("X", 80), ("01.01.24", 8), ("10.00.00", 8), (768, 8), (reserved, 44)]
    fields += [(records, 8), (0.5, 8), (2, 4)]
    signals = [(("EEG Fpz", "Resp"), 16), (("", ""), 80), (("µV", "l"), 8), ((-500, 0), 8), ((top, 4), 8)]
    signals += [((-2000, -2000), 8), ((2000, 2000), 8), (("", ""), 80), ((20, 10), 8), (("", ""), 32)]
    fields += [(entry, width) for pair, width in signals for entry in pair]
    samples = np.hstack([COUNTS[:, 0].reshape(6, 20), COUNTS[:60, 1].reshape(6, 10)])
    header = "".join(str(entry).ljust(width) for entry, width in fields)
    path.write_bytes(header.encode("latin-1") + samples.tobytes())
    return path


def cut(path, size):
    path.write_bytes(path.read_bytes()[:-size])
    return path


@pytest.mark.parametrize(("name", "ending"), [("r.hea", "\n"), ("r.dat", "\r\n"), ("r", "\r")])
def test_a_wfdb_record_is_in_physical_units(tmp_path, name, ending):
    counts = COUNTS.copy()
    counts[5, 0] = -32768  # the format's mark of a missing sample
    wfdb_record(tmp_path, counts, ending=ending)
    panel, expected = read(tmp_path / name), (COUNTS - [10, 0]) / [200, 50]
    expected[5, 0] = np.nan
    assert panel.ids == ["I", "time"] and "0.48 seconds at 250 Hz; 1 missing; in mV, mmHg" in panel.summary
    assert_allclose(values(panel), expected)
    assert panel.series[0].clock.time_at(500) == 2


def test_a_real_record_matches_its_bytes(data_dir):
    low, shared, _ = np.fromfile(data_dir / "mitdb/100.dat", np.uint8).astype(int).reshape(-1, 3).T
    (series,) = read(data_dir / "mitdb/100.hea", target="mlii").series
    assert (series.id, series.clock.rate) == ("MLII", 360)
    assert_allclose(series.values, (low + 256 * (shared & 15) - 1024) / 200)


def test_segments_are_joined_and_a_faster_channel_keeps_its_samples(tmp_path):
    wfdb_record(tmp_path, COUNTS[:70], name="a")
    wfdb_record(tmp_path, COUNTS[70:], name="b")
    (tmp_path / "all.hea").write_text("all/2 2 250 120\na 70\nb 50\n")
    assert_allclose(read(tmp_path / "all.hea", target="I").series[0].values, (COUNTS[:, 0] - 10) / 200)
    (tmp_path / "f.hea").write_text("f 2 100 35\na.dat 16x3 1 12 0 0 0 0 fast\na.dat 16 1 12 0 0 0 0 slow\n")
    (fast,) = read(tmp_path / "f.hea", target="fast").series
    assert fast.clock.rate == 300
    assert_array_equal(fast.values, COUNTS[:70].reshape(35, 4)[:, :3].ravel())


def test_mistakes_with_a_record_are_named(tmp_path):
    header = wfdb_record(tmp_path)
    with pytest.raises(DataError, match=r"no channel 'V5'\. Its channels are 'I', 'time'"):
        read(header, target="V5")
    with pytest.raises(DataError, match=r"rate=360 contradicts r\.hea.* 250 samples"):
        read(header, rate=360)
    with pytest.raises(DataError, match=r"trained on 250 samples a second, but this data has 500"):
        read_like(wfdb_record(tmp_path, rate=500, name="s"), read(header, target="I").schema)
    cut(tmp_path / "r.dat", 40)
    with pytest.raises(DataError, match=r"r\.dat is truncated: it holds 110 of the 120 samples"):
        read(header)
    (tmp_path / "r.dat").unlink()
    with pytest.raises(DataError, match=r"needs its samples in r\.dat"):
        read(header)
    with pytest.raises(DataError, match="is a WFDB header"):
        read(header.rename(tmp_path / "r.txt"))


def test_a_missing_extra_gives_the_command(tmp_path, monkeypatch):
    for module, path in (("wfdb", wfdb_record(tmp_path)), ("edfio", edf_file(tmp_path / "a.edf"))):
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(ConfigError, match=r"pip install 'mordred-forecast\[signals\]'"):
            read(path)


def test_each_edf_channel_has_its_own_scale_and_rate(tmp_path):
    path = edf_file(tmp_path / "night.EDF")
    with pytest.raises(DataError, match="'EEG Fpz at 40 Hz', 'Resp at 20 Hz'"):
        read(path)
    brain, breath = read(path, target="EEG Fpz"), read(path, target="Resp")
    assert "3 seconds at 40 Hz; in µV" in brain.summary and breath.series[0].clock.rate == 20
    assert_allclose(brain.series[0].values, COUNTS[:, 0] / 4, atol=1e-9)
    assert_allclose(breath.series[0].values, COUNTS[:60, 1] / 1000 + 2, atol=1e-9)
    assert read(edf_file(path, records=-1), target="Resp").lengths.tolist() == [60]  # was never closed
    with pytest.raises(DataError, match="truncated: it holds 5 of the 6 data records"):
        read(cut(edf_file(path), 7), target="Resp")
    with pytest.raises(DataError, match=r"'EEG Fpz' .* no calibration"):
        read(edf_file(path, top=-500), target="EEG Fpz")


def test_an_edf_file_with_pauses_is_refused(tmp_path):
    import edfio

    path = tmp_path / "paused.edf"
    edfio.Edf([edfio.EdfSignal(np.arange(30.0), 10)], annotations=[]).write(path)
    assert read(path).lengths.tolist() == [30]
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+2\x14\x14", b"+9\x14\x14"))
    with pytest.raises(DataError, match="pauses"):
        read(path)


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_wav_samples_are_shares_of_full_scale(tmp_path, width):
    shares, path = np.array([[-1, 0.5], [0, -0.25], [0.75, 0.125]]), tmp_path / "sound.wav"
    whole = (shares.ravel() * 2 ** (8 * width - 1) + 128 * (width == 1)).astype(int)
    with wave.open(str(path), "wb") as file:
        file.setparams((2, width, 8000, 0, "NONE", ""))
        file.writeframes(b"".join(struct.pack("<i", sample)[:width] for sample in whole))
    panel = read(path)
    assert panel.ids == ["left", "right"] and panel.series[0].clock.rate == 8000
    assert_array_equal(values(panel), shares)
    with pytest.raises(DataError, match="truncated"):
        read(cut(path, 2 * width))


def test_wav_floats_stay_as_they_are(tmp_path):
    wavfile.write(tmp_path / "a.wav", 100, np.float32([0.5, -1.5, 0.25]))
    assert read(tmp_path / "a.wav").series[0].values.tolist() == [0.5, -1.5, 0.25]


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_mat_variables_are_columns(tmp_path, options):
    path = tmp_path / "run.mat"
    savemat(path, {"Fs": 500, "eeg": COUNTS.T * 0.5, "marks": [3, 9], "note": "text"}, **options)
    panel = read(path)
    assert panel.ids == ["eeg_1", "eeg_2"] and panel.series[0].clock.rate == 500
    assert_array_equal(values(panel), COUNTS * 0.5)
    savemat(path, {"t": np.arange(120) / 200, "fs": 500, "ppg": COUNTS[:, 0]}, **options)
    with pytest.raises(DataError, match=r"contradicts the times .* 200 samples"):
        read(path)
    with pytest.raises(DataError, match="truncated"):
        read(cut(path, 30))


def test_other_kinds_of_mat_file(tmp_path):
    path = tmp_path / "r.mat"
    savemat(path, {"run": {"srate": 128, "data": COUNTS[:, 0]}})
    assert (read(path).ids, read(path).series[0].clock.rate) == (["run.data"], 128)
    path.write_text("1.5\n2.5\n3.5\n")  # save -ascii
    assert read(path).series[0].values.tolist() == [1.5, 2.5, 3.5]
    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400))
    with pytest.raises(DataError, match="-v7"):
        read(path)
    savemat(path, {"val": COUNTS.T}, format="4")  # as PhysioNet exports a record
    assert "not in physical units" in read(path).warnings[0]
    channels = "".join(f"r.mat 16+24 200/mV 16 0 0 0 0 {lead}\n" for lead in ("I", "II"))
    (tmp_path / "r.hea").write_text(f"r 2 500 120\n{channels}")
    assert_allclose(values(read(path)), COUNTS / 200)
