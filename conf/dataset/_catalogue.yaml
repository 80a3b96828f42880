# What every named data set has. docs/reference/datasets.md explains the keys.
lookback: null
origins: null
split: {validation: 0.15, test: 0.15}
