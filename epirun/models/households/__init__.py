"""SIR with two levels of mixing: within households, and between all people."""
