from types import SimpleNamespace

from mordred import progress


def test_the_time_left_leaves_out_a_first_step_that_compiles(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=iter([0, 20, 21, 30, 40]).__next__)
    monkeypatch.setattr(progress, "time", clock)
    monkeypatch.setenv("TTY_COMPATIBLE", "0")
    bar = progress.Progress("Training", 101)
    for steps in (1, 1, 9, 10):
        bar.advance(steps)
    assert capsys.readouterr().err == "Training 2/101, 1:39 left\nTraining 21/101, 1:20 left\n"
