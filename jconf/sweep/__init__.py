"""Sweeps: a study from a file, divided into chunks that are computed and kept one by one.

A sweep's *layout* is plain data that fixes its chunks. It is stored with them, so that another
machine or a later release resumes the same ones.
"""
