"""Pairing each patient's files in a folder of recordings, for `apensweep init --from`."""
