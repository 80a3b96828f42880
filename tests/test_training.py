"""Training as Lightning's users expect it, and as a guest in the caller's process."""

import copy
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch import Trainer, callbacks
from lightning.pytorch.loggers import CSVLogger
from lightning.pytorch.plugins import MixedPrecision
from signals import wave

import mordred
from mordred.data.splits import Split
from mordred.models import FNN, LSTM, Mordred
from mordred.models.base import FitControl, Stopped, Task
from mordred.training.isolation import seeded
from mordred.training.trainer import process_rank


def fit(model=None, steps=20, seed=0, refit=False, **trainer):
    model, trainer = model or FNN(head="gaussian", dropout=0.2), {"max_steps": steps, **trainer}
    return mordred.fit(wave(), model, 4, samples=5, seed=seed, refit=refit, trainer=trainer)


def weights(module):
    return torch.nn.utils.parameters_to_vector(module.parameters()).detach().clone()


def each_step(record):
    """A callback that calls `record(trainer, module)` after each training batch."""
    return callbacks.LambdaCallback(on_train_batch_end=lambda trainer, module, *_: record(trainer, module))


def test_the_rate_and_the_losses_reach_a_users_logger(tmp_path):
    logger = CSVLogger(tmp_path)
    forecaster = fit(steps=40, refit=True, logger=logger, callbacks=[callbacks.LearningRateMonitor()])
    logged = pd.read_csv(Path(logger.log_dir, "metrics.csv")).groupby("step").first()
    curves, progress = forecaster.module.learnt["curves"], np.arange(1, 41) / 41
    cycle = np.minimum(20 * progress, 0.02 + 0.49 * (1 + np.cos(np.pi * progress)))
    np.testing.assert_allclose(logged["lr-Adam"], 0.005 * cycle)
    np.testing.assert_allclose(logged["val_loss"].dropna(), curves["validation_loss"])
    np.testing.assert_allclose(logged.groupby("epoch")["train_loss"].mean(), curves["train_loss"], atol=1e-5)


def test_a_users_checkpoint_holds_the_weights_that_were_validated(tmp_path):
    best = callbacks.ModelCheckpoint(tmp_path, monitor="val_loss")
    kept = fit(callbacks=best).module
    assert weights(FNN.load_from_checkpoint(best.best_model_path)).equal(weights(kept))


def test_the_kept_weights_are_the_moving_average():
    seen = []
    first = callbacks.LambdaCallback(on_train_start=lambda _, module: seen.append(weights(module)))
    later = each_step(lambda _, module: seen.append(weights(module)))
    kept = fit(FNN(patience=None, averaging=0.5), callbacks=[first, later])
    average = seen[0]
    for step, current in enumerate(seen[1:], 1):
        average = current.lerp(average, min(0.5, step / (step + 9)))
    torch.testing.assert_close(weights(kept.module), average)


def test_a_users_weight_averaging_replaces_ours():
    seen = []
    given = [each_step(lambda _, module: seen.append(weights(module))), callbacks.WeightAveraging()]
    kept = fit(FNN(patience=None), callbacks=given).module
    torch.testing.assert_close(weights(kept), torch.stack(seen).mean(0))


def test_a_negative_min_delta_is_measured_from_the_best_loss():
    class Worsening(FNN):
        def validation_step(self, batch, index):
            self.log("val_loss", float(self.current_epoch), batch_size=1)

    learnt = fit(Worsening(patience=2, min_delta=-1.5), steps=100).module.learnt
    assert learnt["curves"]["validation_loss"] == [0, 1, 2, 3] and learnt["best_step"] == 10


@pytest.mark.parametrize(("rises_only", "epochs", "best"), [(False, 4, 2), (True, 10, 6)])
def test_patience_counts_from_the_best_loss_or_only_rises_in_a_row(rises_only, epochs, best):
    losses = [5, 3, 6, 4, 7, 2, 4, 3, 5, 6, 1, 0]

    class Wavering(FNN):
        def validation_step(self, batch, index):
            self.log("val_loss", float(losses[self.current_epoch]), batch_size=1)

    learnt = fit(Wavering(patience=2, rises_only=rises_only), steps=120).module.learnt
    assert learnt["curves"]["validation_loss"] == losses[:epochs] and learnt["best_step"] == 10 * best


@pytest.mark.parametrize("name", ["mordred", "cnn", "deepnpts"])
def test_calling_the_module_gives_its_outputs_without_dropout(name):
    forecaster = fit(name, steps=1)
    batch = forecaster.datamodule(wave()).training_batch(0)
    outputs = forecaster.module(batch)
    assert len(outputs) == len(batch["values"]) and outputs.equal(forecaster.module(batch))


@pytest.mark.parametrize("option", ["callbacks", "logger"])
def test_a_config_in_place_of_an_object_is_explained(option):
    with pytest.raises(mordred.ConfigError, match=f"trainer.{option} takes Lightning's"):
        fit(**{option: [{"_target_": "lightning.pytorch.callbacks.Timer"}]})


@pytest.mark.parametrize(("stop_at", "accumulated"), [(4, 1), (10, 1), (17, 1), (5, 3)])
def test_a_resumed_run_goes_on_with_its_logs_and_callbacks(stop_at, accumulated, tmp_path):
    source, logs, states = mordred.DataModule(wave(), 4, 12), {}, []

    class Counting(callbacks.Callback):
        count = 0

        def on_train_batch_end(self, *_):
            self.count += 1

        def state_dict(self):
            return {"count": self.count}

        def load_state_dict(self, state):
            self.count = state["count"]

    def run(name, model, **control):
        logger, counting = CSVLogger(tmp_path, name), Counting()
        trainer = {"max_steps": 25, "logger": logger, "accumulate_grad_batches": accumulated}
        trainer["callbacks"] = [callbacks.LearningRateMonitor(), counting]
        try:
            model.fit(source.data, source.split, Task(4, 12), FitControl(trainer, **control))
        finally:
            logs[name] = pd.read_csv(Path(logger.log_dir, "metrics.csv"))
        return counting.count

    whole, broken = (Mordred(hidden_size=8, optimizer="muon", dropout=0.2) for _ in range(2))
    batches = run("whole", whole)
    with pytest.raises(Stopped):
        run("before", broken, should_stop=lambda: broken.global_step == stop_at, on_pause=states.append)
    assert run("after", broken, resume=copy.deepcopy(states[-1]), warm=True) == batches
    assert weights(broken).equal(weights(whole))
    np.testing.assert_equal(broken.learnt, whole.learnt)
    joined = pd.concat([logs["before"], logs["after"]])
    pd.testing.assert_frame_equal(
        *(log.groupby("step").first() for log in (joined, logs["whole"])), check_like=True
    )


def test_gradients_are_clipped_after_they_are_unscaled():
    norms = []
    scaler = torch.amp.GradScaler("cpu", init_scale=256.0)
    norm = each_step(lambda _, m: norms.append(torch.nn.utils.get_total_norm(w.grad for w in m.parameters())))
    model = FNN(clip_norm=0.01, bfloat16=False)
    fit(model, steps=3, plugins=[MixedPrecision("16-mixed", "cpu", scaler)], callbacks=norm)
    np.testing.assert_allclose(norms, 0.01, rtol=1e-3)


def test_tf32_is_off_in_training_and_forecasts_and_then_put_back(monkeypatch):
    seen, tokens = set(), mordred.nn.network.Network.tokens

    def watched(*arguments):
        seen.add((torch.backends.cudnn.allow_tf32, torch.backends.cuda.matmul.allow_tf32))
        return tokens(*arguments)

    monkeypatch.setattr(mordred.nn.network.Network, "tokens", watched)
    torch.backends.cuda.matmul.allow_tf32 = True
    try:
        fit(steps=1).forecast()
        assert torch.backends.cudnn.allow_tf32 and torch.backends.cuda.matmul.allow_tf32
    finally:
        torch.backends.cuda.matmul.allow_tf32 = False
    assert seen == {(False, False)}


@pytest.mark.parametrize("choice", ["medium", "high", "the new switch"])
def test_a_fit_has_full_precision_and_leaves_the_users_choice(choice):
    products, seen = (torch.backends.cuda.matmul, torch.backends.mkldnn.matmul), set()
    watch = each_step(lambda *_: seen.add(torch.get_float32_matmul_precision()))
    try:
        if choice == "the new switch":
            products[0].fp32_precision = "tf32"
        else:
            torch.set_float32_matmul_precision(choice)
        chosen = [product.fp32_precision for product in products]
        fit(steps=1, callbacks=watch).forecast()
        assert seen == {"highest"} and [product.fp32_precision for product in products] == chosen
        assert choice == "the new switch" or torch.get_float32_matmul_precision() == choice
    finally:
        torch.set_float32_matmul_precision("highest")


def test_each_step_seeds_the_generator_of_the_modules_device(monkeypatch):
    card, draws = torch.Generator(), []
    before = card.get_state()
    monkeypatch.setattr(torch.cuda, "init", lambda: None)
    monkeypatch.setattr(torch.cuda, "default_generators", (None, card))
    monkeypatch.setattr(
        "mordred.models.neural.lightning_model.seeded", lambda s, _: seeded(s, torch.device("cuda:1"))
    )

    class Drawing(FNN):
        def losses(self, batch, dropout):
            if dropout.active:
                draws.append(float(torch.rand((), generator=card)))
            return super().losses(batch, dropout)

    for seed in (1, 1, 2):
        fit(Drawing(), steps=2, seed=seed)
    assert draws[:2] == draws[2:4] and len(set(draws)) == 4 and card.get_state().equal(before)


@pytest.mark.gpu
@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
@pytest.mark.parametrize("precision", ["32-true", "16-mixed"])
def test_the_seed_decides_training_on_a_gpu(precision):
    first, again, other = (weights(fit(seed=seed, precision=precision).module) for seed in (1, 1, 2))
    assert first.is_cuda and first.allclose(again, atol=1e-5) and not first.allclose(other, atol=1e-5)


@pytest.mark.filterwarnings("ignore:GPU available")
def test_an_apple_laptop_trains_on_its_processor(monkeypatch):
    from lightning.fabric.accelerators.mps import MPSAccelerator

    monkeypatch.setattr(MPSAccelerator, "is_available", staticmethod(lambda: True))
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert fit(steps=1, accelerator="auto").module.device.type == "cpu"
    for accelerator in ("mps", "gpu"):
        with pytest.raises(mordred.ConfigError, match="MPS is not supported"):
            fit(steps=1, accelerator=accelerator)


def test_fits_in_threads_equal_those_in_turn_and_say_nothing(capfd, caplog, recwarn):
    def fitted(seed, steps, meeting=None):
        meet = each_step(lambda trainer, _: meeting and trainer.global_step < 9 and meeting.wait(60))
        forecaster = fit(LSTM(dropout=0.3, mc_dropout=True), steps, seed, callbacks=meet)
        return forecaster.forecast().paths

    logger, state = logging.getLogger("lightning.pytorch"), torch.get_rng_state()
    level, in_turn = logger.level, [fitted(1, 10), fitted(2, 40)]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(fitted, (1, 2), (10, 40), [threading.Barrier(2)] * 2))
    np.testing.assert_array_equal(together, in_turn)
    assert capfd.readouterr() == ("", "") and not caplog.records and not recwarn
    assert logger.level == level and torch.get_rng_state().equal(state)


def test_ctrl_c_reaches_the_caller_as_keyboard_interrupt(request):
    # A process that a shell starts in the background ignores Ctrl-C.
    handler = signal.default_int_handler
    before = signal.signal(signal.SIGINT, handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    with pytest.raises(KeyboardInterrupt):
        fit(callbacks=each_step(lambda *_: signal.raise_signal(signal.SIGINT)))
    assert signal.getsignal(signal.SIGINT) is handler


def test_sigterm_acts_as_it_does_outside_training():
    seen = []
    fit(steps=1, callbacks=each_step(lambda *_: seen.append(signal.getsignal(signal.SIGTERM))))
    assert seen == [signal.SIG_DFL]
    early = callbacks.LambdaCallback(on_sanity_check_start=lambda *_: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(SystemExit, match="143"):
        fit(callbacks=early, num_sanity_val_steps=1)


def slurm(rank):
    """The variables of one task on each of two nodes."""
    sizes = {"NTASKS": 2, "NNODES": 2, "NTASKS_PER_NODE": 1, "JOB_NAME": "fit", "JOB_ID": 7}
    own = sizes | {"PROCID": rank, "NODEID": rank, "LOCALID": 0}
    return {f"SLURM_{name}": str(value) for name, value in own.items()}


def torchrun(rank):
    own = {"RANK": rank, "GROUP_RANK": rank, "LOCAL_RANK": 0, "WORLD_SIZE": 2, "LOCAL_WORLD_SIZE": 1}
    return {"TORCHELASTIC_RUN_ID": "fit", **{name: str(value) for name, value in own.items()}}


@pytest.mark.parametrize("launcher", [slurm, torchrun, lambda rank: {"NODE_RANK": str(rank)}])
def test_a_process_on_another_node_knows_that_it_is_not_the_first(launcher, monkeypatch):
    for rank in (1, 0):
        for name, value in launcher(rank).items():
            monkeypatch.setenv(name, value)
        assert process_rank({"accelerator": "cpu", "strategy": "ddp", "num_nodes": 2}) == rank
        assert process_rank({"devices": 1}) == 0, "without DDP each task is a run of its own"


@pytest.mark.parametrize("launcher", [slurm, torchrun])
def test_two_nodes_train_one_model_with_one_writer(launcher, tmp_path):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        shared = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(free.getsockname()[1])}
    shared["GLOO_SOCKET_IFNAME"] = "lo"
    np.savetxt(tmp_path / "load.csv", wave())
    command = [sys.executable, "-m", "mordred", "train", "dataset.path=load.csv", "model=fnn", "horizon=4"]
    command += ["trainer=ddp", "trainer.devices=1", "trainer.num_nodes=2", "trainer.accelerator=cpu"]
    command += ["trainer.max_steps=4", "samples=5", "refit=true"]
    environments = [os.environ | shared | launcher(rank) for rank in (0, 1)]
    tasks = [subprocess.Popen(command, cwd=tmp_path, env=one, stdout=subprocess.PIPE) for one in environments]
    try:
        printed = [task.communicate(timeout=300)[0] for task in tasks]
    finally:
        for task in tasks:
            task.kill()
    assert [task.returncode for task in tasks] == [0, 0]
    assert [text.count(b"Scores over") for text in printed] == [1, 0]
    assert len(list(tmp_path.glob("outputs/*"))) == 1


def test_a_refit_is_a_short_continuation_on_recent_rows(monkeypatch):
    rates, step = [], FNN.training_step

    def watched(module, batch, index):
        rates.append(module.optimizers().param_groups[0]["lr"])
        return step(module, batch, index)

    monkeypatch.setattr(FNN, "training_step", watched)
    model, source = FNN(patience=None, hidden_size=4, steps=300), mordred.DataModule(wave(), 4, 12)
    model.fit(source.data, source.split, Task(4, 12), FitControl())
    model.fit(source.data, Split(source.data.lengths, source.data.lengths), model.task, FitControl(warm=True))
    assert len(rates) == 360 and max(rates[300:]) == pytest.approx(max(rates) / 5, rel=0.02)

    source = mordred.DataModule(np.arange(1001.0), horizon=50, lookback=10, validation=50)
    source.favour_recent, scaler = True, source.data.scalers[0]
    last = torch.cat([source.training_batch(number)["values"][:, 9] for number in range(30)])
    last = (last * scaler.scale + scaler.centre).round()
    assert 0.5 < (last > 760).float().mean() < 0.65 and last.max() == 949


def test_a_plain_trainer_gets_the_schedule_and_the_training_loss():
    trainer = Trainer(max_epochs=2, logger=False, enable_checkpointing=False, enable_progress_bar=False)
    trainer.fit(FNN(), mordred.DataModule(wave(), 4, 12))
    assert trainer.optimizers[0].param_groups[0]["lr"] == pytest.approx(0.005 * 0.02)
    assert trainer.callback_metrics["train_loss"] > 0
