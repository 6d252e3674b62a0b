"""Floor 3: studies divided into chunks that can be computed and kept one by one.

A sweep's *layout* is plain data that fixes its chunks. It is stored with them, so that another
machine or a later release resumes the same ones.
"""
