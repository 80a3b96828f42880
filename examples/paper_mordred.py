"""MOrdReD as the paper gives it, in plain torch. Values come as one-hot bins, [windows, steps, bins]."""

import torch
from torch import nn


class PaperMordred(nn.Module):
    def __init__(self, bins, size=128, dropout=0.25):
        super().__init__()
        self.onward, self.backward, self.decoder = (nn.LSTMCell(bins, size) for _ in range(3))
        self.output, self.dropout = nn.Linear(size, bins), dropout

    def mask(self, rows, size):
        """Each sequence keeps its masks through time. They stay on in forecasts: Monte Carlo dropout."""
        return nn.functional.dropout(torch.ones(rows, size), self.dropout, training=True)

    def with_masks(self, lstm, rows):
        on_input, on_state = self.mask(rows, lstm.input_size), self.mask(rows, lstm.hidden_size)
        return lambda value, state: lstm(value * on_input, (state[0] * on_state, state[1]))

    def encode(self, history):
        """Read the history in both directions, and average the two final states."""
        finals = []
        for lstm, values in ((self.onward, history), (self.backward, history.flip(1))):
            step, state = self.with_masks(lstm, len(values)), torch.zeros(2, len(values), lstm.hidden_size)
            for value in values.unbind(1):
                state = step(value, state)
            finals.append(torch.stack(state))
        return (finals[0] + finals[1]) / 2

    def decode(self, history, steps, truth=None):
        """Each step's logits. The decoder reads the truth in training, and else its own last distribution."""
        # The last value is the decoder's first input, so the encoder stops before it.
        state, fed, logits = self.encode(history[:, :-1]), history[:, -1], []
        step, on_output = (
            self.with_masks(self.decoder, len(fed)),
            self.mask(len(fed), self.output.in_features),
        )
        for index in range(steps):
            state = step(fed, state)
            logits.append(self.output(state[0] * on_output))
            fed = logits[-1].softmax(-1) if truth is None else truth[:, index]
        return torch.stack(logits, dim=1)

    def loss(self, history, truth):
        """The cross-entropy of the next bins, with teacher forcing."""
        return -(truth * self.decode(history, truth.shape[1], truth).log_softmax(-1)).sum(-1).mean()

    def forecast(self, history, steps, samples=100):
        """Each bin's probability at each step after one history: the mean over the samples' rollouts."""
        return self.decode(history.expand(samples, -1, -1), steps).softmax(-1).mean(0)
