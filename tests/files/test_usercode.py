import subprocess
import sys

import cloudpickle
import pytest

from jconf.files.usercode import load_function

MODEL = """
from dataclasses import dataclass
from neighbour_of_model import double

@dataclass
class Settings:
    offset: "float" = 0.5

def shifted(x):
    return double(x) + Settings().offset

if __name__ == "__main__":
    raise SystemExit("not to be run")
"""


def test_a_function_travels_to_a_process_that_lacks_its_files(tmp_path):
    files = {"model.py": MODEL, "neighbour_of_model.py": "def double(x):\n    return 2 * x\n"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    packed = cloudpickle.dumps(load_function("model.py:shifted", tmp_path))
    for name in files:
        (tmp_path / name).unlink()
    worker = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(3))"
    done = subprocess.run([sys.executable, "-c", worker], input=packed, capture_output=True)
    assert done.stdout.strip() == b"6.5", done.stderr


def test_the_files_arrays_are_float64_and_its_prints_stay_out_of_the_results(tmp_path, capsys):
    (tmp_path / "m.py").write_text(
        "import jax.numpy as jnp\nx = jnp.array(0.1)\nprint('hello')\nf = lambda: float(x)\n"
    )
    assert load_function(f"{tmp_path}/m.py:f")() == 0.1
    assert capsys.readouterr() == ("", "hello\n")


@pytest.mark.parametrize(
    ("source", "reference", "message"),
    [
        ("", "m.py", "as in m.py:NAME"),
        ("", "m.py:", "must name a Python file and a function"),
        ("", "other.py:f", "cannot read .*other.py.*No such file"),
        ("", "m.py:f", "defines no function"),
        ("def loglik(t): pass", "m.py:loglike", "Did you mean 'loglik'"),
        ("def loglik(t): pass", "m.py:LogLik", "Did you mean 'loglik'"),
        ("f = 3", "m.py:f", "not a function but 3"),
        ("x = 1\ndef f(:", "m.py:f", "line 2: not valid Python"),
        ("x = 1\n\n1 / 0", "m.py:f", "line 3: .*ZeroDivisionError"),
        ("import sys\nsys.exit(0)", "m.py:f", "line 2: .*SystemExit"),
    ],
)
def test_mistakes_are_explained(tmp_path, source, reference, message):
    (tmp_path / "m.py").write_text(source)
    with pytest.raises(ValueError, match=message):
        load_function(reference, tmp_path)
