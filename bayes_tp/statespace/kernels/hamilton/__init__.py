"""Hamilton's filter: a faster form of Kim's, where each regime implies the states exactly."""
