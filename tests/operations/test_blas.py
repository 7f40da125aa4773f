import json
import subprocess
import sys
from ctypes.util import find_library

import pytest

from tests.servers import clean_environment

PROGRAM = """
import ctypes, json, sys
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info
from leadline.api import blas

ctypes.CDLL(sys.argv[1])
import numpy
blas.use_one_thread()
import scipy.linalg  # which may bring a BLAS of its own
print(json.dumps(ThreadPoolExecutor().submit(threadpool_info).result()))
"""


@pytest.mark.skipif(not find_library("gomp"), reason="needs the OpenMP library that comes with GCC")
def test_a_new_thread_has_one_blas_thread_and_one_of_openmp():
    env = clean_environment(OMP_NUM_THREADS="2", OPENBLAS_NUM_THREADS="2")
    pools = json.loads(subprocess.check_output([sys.executable, "-c", PROGRAM, find_library("gomp")], env=env))
    assert {(pool["user_api"], pool["num_threads"]) for pool in pools} == {("blas", 1), ("openmp", 1)}
