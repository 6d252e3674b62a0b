"""How work is carried out: precision, devices, threads, compiling, jobs and progress."""
