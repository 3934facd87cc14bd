import subprocess
import sys

from tests.settlewatch.desk.samples import alert
from tests.support import environment

FIRST_USE = """
import sys
from concurrent.futures import ThreadPoolExecutor
from schemas.outputs import Alert
sys.setswitchinterval(1e-5)
with ThreadPoolExecutor(6) as pool:
    print(*pool.map(lambda body: Alert.model_validate_json(body).window.start, sys.argv[1:] * 6))
"""


def test_threads_may_be_the_first_to_use_a_model_as_the_desks_are():
    command = [sys.executable, "-c", FIRST_USE, alert().model_dump_json()]
    assert (
        subprocess.check_output(command, text=True, env=environment()).split()
        == [str(alert().window.start)] * 6
    )
