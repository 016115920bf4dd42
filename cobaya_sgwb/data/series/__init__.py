"""TDI time series: one reader for each layout, segmenting, and compression."""
