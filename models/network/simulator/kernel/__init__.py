"""The compiled event loop. Any edit in this package compiles it afresh."""
