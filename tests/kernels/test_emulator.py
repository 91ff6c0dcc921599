"""The emulator refuses what it does not know, and traps what a GPU would."""

import numpy as np
import pytest

from support.emulator.instructions import UnknownInstruction
from support.emulator.machine import Machine, MemoryFault


def run(body):
    """One thread, with `%rd1` at an operand of two numbers and `%rd2` at a result of two."""
    text = f"""
.visible .entry k(.param .u64 k_param_0, .param .u64 k_param_1)
{{
    .local .align 8 .b8 __local_depot0[16];
    ld.param.b64 %rd1, [k_param_0]; ld.param.b64 %rd2, [k_param_1]; mov.b64 %SPL, __local_depot0;
    {body}
    ret;
}}"""
    result = np.zeros(2)
    Machine(text).run([np.array([1e-310, 3.0])], [result], blocks=1, block_threads=1)
    return result.tolist()


def test_it_computes_with_denormal_numbers():
    body = "ld.global.v2.b64 {%rd3, %rd4}, [%rd1]; mul.rn.f64 %rd5, %rd3, %rd4; st.global.b64 [%rd2+8], %rd5;"
    assert run(body) == [0, 3 * 1e-310]


@pytest.mark.parametrize(
    "instruction",
    [
        "sqrt.approx.f32 %r1, %r2;",
        "add.rn.ftz.f32 %r1, %r2, %r2;",
        "mul.f64 %rd3, %rd4, %rd4;",
        "popc.b32 %r1, %r2;",
        "bar.sync 0;",
        "ld.shared.b64 %rd3, [%rd1];",
        "@%p1 add.s32 %r1, %r1, 1;",
    ],
)
def test_an_unknown_or_inexact_instruction_is_refused(instruction):
    with pytest.raises(UnknownInstruction):
        run(instruction)


@pytest.mark.parametrize(
    "access",
    [
        "ld.global.b64 %rd3, [%rd1+4];",
        "ld.global.b64 %rd3, [%rd1+16];",
        "ld.global.b64 %rd3, [%rd2+-8];",
        "ld.global.v2.b32 {%r1, %r2}, [%rd1+4];",
        "st.global.b64 [%rd1], %rd2;",
        "st.local.b64 [%SPL+16], %rd2;",
        "$L1: ld.global.b64 %rd3, [%rd1]; add.s64 %rd1, %rd1, 8; bra.uni $L1;",
    ],
)
def test_a_misaligned_or_stray_access_is_trapped(access):
    with pytest.raises(MemoryFault):
        run(access)
