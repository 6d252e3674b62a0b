"""The `help()` of a kernel, from its formula's own few lines and what all its kind share."""

import inspect


def kernel_help(own: str | None, parameters: str, example: str) -> str:
    """`own` is a summary followed by a References section."""
    summary, heading, references = inspect.cleandoc(own or "").partition("References\n")
    sections = (
        summary,
        f"Parameters\n----------\n{parameters.strip()}",
        "Returns\n-------\nlower, upper\n    JAX arrays, in your precision.",
        heading + references,
        f"Examples\n--------\n{example.strip()}",
    )
    return "\n\n".join(section.strip() for section in sections) + "\n"
