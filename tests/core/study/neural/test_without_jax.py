import subprocess
import sys

SCRIPT = """
import sys
sys.modules["jax"] = sys.modules["optax"] = None
from fmpp_core.errors import InputError
from fmpp_core.study.neural import NEURAL_BASELINES, is_installed
print(is_installed(), *NEURAL_BASELINES)
try:
    NEURAL_BASELINES["rnn"](None, None, None, 0)
except InputError as error:
    print(error)
"""


def test_without_jax_the_package_imports_and_names_the_extra():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    status, message = done.stdout.splitlines()
    assert status == "False rnn rmtpp"
    assert "extra `neural`" in message
