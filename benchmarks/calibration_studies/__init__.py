"""The studies and the peers of the calibration benchmark."""
