from pathlib import Path

import numpy as np
import pandas as pd

from mordred.data.catalogue.downloads import RemoteFile
from mordred.data.panel import Panel, Series


def ecg() -> Panel:
    from scipy import signal

    millivolts = np.loadtxt(Path(__file__).with_name("bundled") / "ecg.txt.gz") / 200
    sections = np.vstack(
        [signal.butter(2, 0.5, "highpass", fs=360, output="sos"), signal.butter(8, 36, fs=360, output="sos")]
    )
    filtered, _ = signal.sosfilt(sections, millivolts, zi=signal.sosfilt_zi(sections) * millivolts[0])
    return Panel((Series("ecg", filtered[::4].copy()),))


def feather(path: str, url: str, sha256: str, length: int) -> Panel:
    values = pd.read_feather(RemoteFile(path, url, sha256).locate()).iloc[:length, 0]
    return Panel((Series("y", values.to_numpy(np.float64, copy=True)),))


KINDS: dict = {"ecg": ecg, "feather": feather}
