"""The mathematics: arrays in, arrays out. No I/O, clock, HTTP or SQL."""
