"""PK, intervals and tests. Everything here takes plain arrays."""
