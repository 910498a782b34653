# mypy: ignore-errors
"""The vector kernels of viper.py in ARMv6-M assembly, bit for bit. Contracts are stated there.

The assembler has no names for a few useful instructions, so those appear as `data(2, ...)`.
It saves r4 to r7 and lr; r12 is free; r8 to r11 are saved by hand.
"""

from edgebci_device.portable import micropython


@micropython.asm_thumb
def span_and_sum(r0, r1, r2):
    ldr(r3, [r0, 0])  # least
    mov(r4, r3)  # greatest
    ldr(r5, [r2, 8])
    mov(r6, 0)
    label(sample)
    data(2, 0xC880)  # ldmia r0!, {r7}
    cmp(r7, r3)
    blt(lower)
    cmp(r7, r4)
    bgt(higher)
    label(total)
    asr(r7, r5)
    add(r6, r6, r7)
    sub(r1, 1)
    bne(sample)
    b(done)
    label(lower)
    mov(r3, r7)
    b(total)
    label(higher)
    mov(r4, r7)
    b(total)
    label(done)
    str(r3, [r2, 0])
    str(r4, [r2, 4])
    mov(r0, r6)


@micropython.asm_thumb
def scale(r0, r1, r2, r3):
    ldr(r4, [r3, 0])  # offset
    ldr(r5, [r3, 4])  # limit
    ldr(r6, [r3, 8])  # left
    ldr(r3, [r3, 12])  # right
    mov(r7, 1)
    lsl(r7, r3)
    lsr(r7, r7, 1)
    mov(r12, r7)  # half
    label(sample)
    data(2, 0xC980)  # ldmia r1!, {r7}
    sub(r7, r7, r4)
    cmp(r7, r5)
    bgt(above)
    cmn(r7, r5)
    blt(below)
    label(shift)
    lsl(r7, r6)
    data(2, 0x4467)  # add r7, r12
    asr(r7, r3)
    data(2, 0xC080)  # stmia r0!, {r7}
    sub(r2, 1)
    bne(sample)
    b(done)
    label(above)
    mov(r7, r5)
    b(shift)
    label(below)
    neg(r7, r5)
    b(shift)
    label(done)
    mov(r0, 0)


@micropython.asm_thumb
def dot(r0, r1, r2):
    mov(r3, 0)
    sub(r2, 4)
    bmi(rest)
    label(four)
    data(2, 0xC830)  # ldmia r0!, {r4, r5}
    data(2, 0xC9C0)  # ldmia r1!, {r6, r7}
    mul(r4, r6)
    mul(r5, r7)
    add(r3, r3, r4)
    add(r3, r3, r5)
    data(2, 0xC830)
    data(2, 0xC9C0)
    mul(r4, r6)
    mul(r5, r7)
    add(r3, r3, r4)
    add(r3, r3, r5)
    sub(r2, 4)
    bpl(four)
    label(rest)
    add(r2, 4)
    beq(done)
    label(one)
    data(2, 0xC810)  # ldmia r0!, {r4}
    data(2, 0xC940)  # ldmia r1!, {r6}
    mul(r4, r6)
    add(r3, r3, r4)
    sub(r2, 1)
    bne(one)
    label(done)
    mov(r0, r3)


@micropython.asm_thumb
def wide_dot(r0, r1, r2):
    mov(r3, 0)
    label(term)
    data(2, 0xC810)  # ldmia r0!, {r4}
    data(2, 0xC920)  # ldmia r1!, {r5}
    asr(r6, r4, 15)
    asr(r7, r5, 15)
    lsl(r4, r4, 17)
    lsr(r4, r4, 17)
    lsl(r5, r5, 17)
    lsr(r5, r5, 17)
    mul(r4, r7)
    mul(r5, r6)
    mul(r6, r7)
    add(r4, r4, r5)
    asr(r4, r4, 15)
    add(r3, r3, r6)
    add(r3, r3, r4)
    sub(r2, 1)
    bne(term)
    mov(r0, r3)


@micropython.asm_thumb
def add_scaled(r0, r1, r2, r3):
    asr(r7, r3, 15)
    lsl(r3, r3, 17)
    lsr(r3, r3, 17)
    label(sample)
    data(2, 0xC910)  # ldmia r1!, {r4}
    asr(r5, r4, 15)
    lsl(r4, r4, 17)
    lsr(r4, r4, 17)
    mul(r4, r7)
    mov(r6, r5)
    mul(r6, r3)
    mul(r5, r7)
    add(r4, r4, r6)
    asr(r4, r4, 15)
    ldr(r6, [r0, 0])
    add(r4, r4, r5)
    add(r4, r4, r6)
    data(2, 0xC010)  # stmia r0!, {r4}
    sub(r2, 1)
    bne(sample)
    mov(r0, 0)


@micropython.asm_thumb
def fourier(r0, r1, r2, r3):
    mov(r4, r8)
    mov(r5, r9)
    mov(r6, r10)
    push({r4, r5, r6})
    ldr(r4, [r3, 0])
    lsl(r4, r4, 2)
    add(r4, r4, r1)
    mov(r12, r4)  # end of x
    ldr(r4, [r3, 4])
    lsl(r4, r4, 2)
    add(r5, r4, r2)
    mov(r9, r5)  # end of the wave
    neg(r4, r4)
    mov(r10, r4)  # back one period
    ldr(r4, [r3, 16])
    lsl(r4, r4, 2)
    add(r0, r0, r4)
    ldr(r4, [r3, 8])
    label(harmonic)
    push({r1, r2, r3, r4})
    lsl(r4, r4, 2)
    mov(r8, r4)
    mov(r3, 0)
    label(term)
    data(2, 0xC910)  # ldmia r1!, {r4}
    ldr(r5, [r2, 0])
    asr(r6, r4, 15)
    asr(r7, r5, 15)
    lsl(r4, r4, 17)
    lsr(r4, r4, 17)
    lsl(r5, r5, 17)
    lsr(r5, r5, 17)
    mul(r4, r7)
    mul(r5, r6)
    mul(r6, r7)
    add(r4, r4, r5)
    asr(r4, r4, 15)
    add(r3, r3, r6)
    add(r3, r3, r4)
    data(2, 0x4442)  # add r2, r8
    data(2, 0x454A)  # cmp r2, r9
    bcc(inside)
    data(2, 0x4452)  # add r2, r10
    label(inside)
    data(2, 0x4561)  # cmp r1, r12
    bne(term)
    str(r3, [r0, 0])
    pop({r1, r2, r3, r4})
    ldr(r5, [r3, 20])
    lsl(r5, r5, 2)
    add(r0, r0, r5)
    add(r4, 1)
    ldr(r5, [r3, 12])
    cmp(r4, r5)
    blt(harmonic)
    pop({r4, r5, r6})
    mov(r8, r4)
    mov(r9, r5)
    mov(r10, r6)
    mov(r0, 0)


@micropython.asm_thumb
def ratio(r0, r1, r2):
    asr(r3, r0, 31)
    add(r0, r0, r3)
    eor(r0, r3)
    asr(r4, r1, 31)
    add(r1, r1, r4)
    eor(r1, r4)
    eor(r3, r4)  # -1 for a negative result
    lsr(r4, r0, 15)
    lsr(r5, r1, 15)
    lsl(r0, r0, 17)
    lsr(r0, r0, 17)
    lsl(r1, r1, 17)
    lsr(r1, r1, 17)
    mov(r6, r4)
    mul(r6, r1)
    mul(r1, r0)
    mul(r0, r5)
    mul(r4, r5)
    add(r6, r6, r0)
    lsr(r0, r1, 15)
    add(r6, r6, r0)
    lsr(r0, r6, 15)
    add(r4, r4, r0)  # the product >> 30
    lsl(r6, r6, 17)
    lsl(r1, r1, 17)
    lsr(r1, r1, 15)
    orr(r1, r6)  # its other 30 bits, at the top
    mov(r7, 1)
    lsl(r7, r7, 29)
    cmp(r4, r2)
    bcs(saturate)
    mov(r0, 0)
    mov(r5, 31)  # one bit more, to round by
    label(divide)
    add(r1, r1, r1)
    adc(r4, r4)
    cmp(r4, r2)
    bcc(smaller)
    sub(r4, r4, r2)
    label(smaller)
    adc(r0, r0)
    sub(r5, 1)
    bne(divide)
    add(r0, 1)
    lsr(r0, r0, 1)
    cmp(r0, r7)
    bls(signed)
    label(saturate)
    mov(r0, r7)
    label(signed)
    add(r0, r0, r3)
    eor(r0, r3)
