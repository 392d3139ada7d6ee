"""Kernels stay on the CPU, and a lack of memory there is Python's own error."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from ecolv.dynamics._xla import _Kernel, own_settings

ELSEWHERE = """
import jax, numpy as np
from ecolv.dynamics._xla import _Kernel, own_settings

def scaled(factor, values):
    return factor * values

scaled.__module__ = "ecolv.dynamics._example"
jax.config.update("jax_default_device", jax.devices()[2])
with own_settings():
    placed = jax.device_put(np.ones(2))
    arrays = [placed, _Kernel(scaled)(2, placed), _Kernel(scaled)(2, np.ones(2))]
print([array.device.id for array in (*arrays, jax.numpy.ones(2))])
"""


def python(*words, **settings):
    command = [sys.executable, *words]
    return subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)


def test_compiled_and_stored_kernels_ignore_the_users_device_and_leave_it_set(tmp_path):
    done = python("-c", ELSEWHERE, JAX_NUM_CPU_DEVICES="3", ECOLV_CACHE_DIR=str(tmp_path))
    assert done.stdout == "[0, 0, 0, 2]\n", done.stderr


@pytest.mark.parametrize("platforms", ["cuda", "abacus,cpu"])
def test_platforms_that_give_no_cpu_are_named(platforms):
    code = "import ecolv; ecolv.simulate(ecolv.MatrixPool.random(3, mu=1, sigma=0.1), t_end=1)"
    last = python("-c", code, JAX_PLATFORMS=platforms).stderr.splitlines()[-1]
    assert all(word in last for word in ("InputError", "JAX_PLATFORMS", platforms.split(",")[0]))


def vast_scratch(size, value):
    return jnp.sort(jnp.arange(size) * value[0])[:1]


def vast_result(size, value):
    return jnp.arange(size) * value[0]


@pytest.mark.parametrize("kernel", [vast_scratch, vast_result])
def test_xla_out_of_memory_is_a_memory_error(kernel):
    with pytest.raises(MemoryError, match="allocating"), own_settings():
        _Kernel(kernel)(2**55, np.ones(1))


def test_other_errors_keep_their_names():
    with pytest.raises(jax.errors.JaxRuntimeError), own_settings():
        raise jax.errors.JaxRuntimeError("INTERNAL: a bug")
