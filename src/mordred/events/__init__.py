"""When things happen: peaks, troughs and threshold crossings in sample paths.

`Forecast.events` and `Forecast.first_crossing` return a `timing.Timing`.
`tables.events_table(forecast, above=None, below=None)` is the content of `events.csv`.
"""
