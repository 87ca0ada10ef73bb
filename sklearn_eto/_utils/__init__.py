"""Helpers that know nothing of operators: checks, threads, memory, storage, statistics."""
