# mypy: ignore-errors
"""Burg's kernels of viper.py in ARMv6-M assembly, bit for bit. thumb.py has the conventions."""

from edgebci_device.portable import micropython


@micropython.asm_thumb
def burg(r0, r1, r2, r3):
    # r8 is the last backward error, r9 the sum of products and r10 the sum of squares.
    mov(r4, r8)
    mov(r5, r9)
    mov(r6, r10)
    push({r4, r5, r6})
    ldr(r4, [r3, 0])
    lsl(r4, r4, 2)
    add(r4, r4, r1)
    mov(r12, r4)  # end of forward
    ldr(r3, [r3, 4])
    push({r0, r1, r2, r3})  # out, forward, backward, stages left
    mov(r0, 0)  # The first stage only copies and sums.
    mov(r3, 0)
    mov(r5, 0)
    label(copy)
    data(2, 0xC910)  # ldmia r1!, {r4}
    data(2, 0xC210)  # stmia r2!, {r4}
    asr(r4, r4, 15)
    mul(r5, r4)
    add(r0, r0, r5)
    mov(r5, r4)
    mul(r4, r4)
    add(r3, r3, r4)
    data(2, 0x4561)  # cmp r1, r12
    bne(copy)
    add(r3, r3, r3)
    mov(r8, r5)
    mov(r9, r0)
    mov(r10, r3)

    label(reflect)
    pop({r0, r1, r2, r3})
    data(2, 0xC910)  # ldmia r1!, {r4}
    asr(r4, r4, 15)  # The first forward error has no partner, and nor has the last backward one.
    mul(r4, r4)
    mov(r5, r8)
    mul(r5, r5)
    mov(r7, r10)
    sub(r7, r7, r4)
    sub(r7, r7, r5)  # energy
    mov(r4, r9)
    add(r4, r4, r4)
    bpl(positive)
    neg(r4, r4)
    label(positive)
    mov(r5, 1)  # the quotient, under a bit that marks its end
    label(divide)
    add(r5, r5, r5)
    add(r4, r4, r4)
    cmp(r4, r7)
    bls(smaller)
    sub(r4, r4, r7)
    sub(r4, 1)
    add(r5, 1)
    label(smaller)
    lsr(r6, r5, 16)
    beq(divide)
    data(2, 0xB2AD)  # uxth r5, r5
    add(r5, 1)
    lsr(r5, r5, 1)  # the size of k
    mov(r4, r5)
    mul(r4, r4)
    lsr(r4, r4, 15)
    mov(r6, 128)
    lsl(r6, r6, 8)
    add(r6, 4)
    sub(r6, r6, r4)
    lsr(r7, r7, 15)
    add(r7, 1)
    mul(r7, r6)  # the energy that will be left
    mov(r6, 0)
    label(restore)
    lsr(r4, r7, 27)
    bne(restored)
    lsl(r7, r7, 2)
    add(r6, 1)
    cmp(r6, 5)
    bne(restore)
    label(restored)
    mov(r4, r9)
    asr(r4, r4, 31)
    add(r5, r5, r4)
    eor(r5, r4)  # k
    lsl(r4, r5, 3)
    data(2, 0xC010)  # stmia r0!, {r4}
    sub(r3, 1)
    beq(done)

    push({r0, r1, r2, r3})
    mov(r0, r1)
    mov(r1, r2)
    mov(r2, r5)
    mov(r3, r6)
    mov(r4, 0)
    mov(r8, r4)
    mov(r9, r4)
    mov(r10, r4)
    label(sample)
    ldr(r4, [r0, 0])
    ldr(r5, [r1, 0])
    asr(r6, r5, 15)
    mul(r6, r2)
    sub(r6, r4, r6)
    lsl(r7, r5, 17)
    lsr(r7, r7, 17)
    mul(r7, r2)
    asr(r7, r7, 15)
    sub(r6, r6, r7)
    lsl(r6, r3)
    data(2, 0xC040)  # stmia r0!, {r6}
    asr(r7, r4, 15)
    mul(r7, r2)
    sub(r5, r5, r7)
    lsl(r4, r4, 17)
    lsr(r4, r4, 17)
    mul(r4, r2)
    asr(r4, r4, 15)
    sub(r5, r5, r4)
    lsl(r5, r3)
    data(2, 0xC120)  # stmia r1!, {r5}
    asr(r6, r6, 15)
    asr(r5, r5, 15)
    mov(r4, r8)
    mov(r8, r5)
    mul(r4, r6)
    data(2, 0x44A1)  # add r9, r4
    mul(r6, r6)
    mul(r5, r5)
    data(2, 0x44B2)  # add r10, r6
    data(2, 0x44AA)  # add r10, r5
    data(2, 0x4560)  # cmp r0, r12
    bne(sample)
    b(reflect)

    label(done)
    pop({r4, r5, r6})
    mov(r8, r4)
    mov(r9, r5)
    mov(r10, r6)
    mov(r0, 0)


@micropython.asm_thumb
def step_up(r0, r1):
    lsl(r1, r1, 2)
    add(r1, r1, r0)
    mov(r12, r1)  # end of a
    mov(r1, r0)
    label(order)
    add(r2, r1, 4)
    data(2, 0x4562)  # cmp r2, r12
    bcs(done)
    push({r0, r2})
    ldr(r2, [r2, 0])
    asr(r2, r2, 3)  # k
    label(pair)  # r0 and r1 close in on each other
    ldr(r3, [r0, 0])
    ldr(r4, [r1, 0])
    mov(r5, r3)
    mov(r6, r4)
    bl(update)
    str(r5, [r0, 0])
    mov(r5, r4)
    mov(r6, r3)
    bl(update)
    str(r5, [r1, 0])
    add(r0, 4)
    sub(r1, 4)
    cmp(r0, r1)
    bls(pair)
    pop({r0, r1})
    b(order)

    label(update)  # r5 -= k * r6, saturating
    asr(r7, r6, 15)
    mul(r7, r2)
    sub(r5, r5, r7)
    lsl(r6, r6, 17)
    lsr(r6, r6, 17)
    mul(r6, r2)
    asr(r6, r6, 14)
    add(r6, 1)
    asr(r6, r6, 1)
    sub(r5, r5, r6)
    asr(r7, r5, 29)
    add(r7, 1)
    cmp(r7, 1)
    bls(updated)
    asr(r7, r5, 31)
    mov(r5, 1)
    lsl(r5, r5, 29)
    add(r5, r5, r7)
    eor(r5, r7)
    label(updated)
    bx(lr)

    label(done)
    mov(r0, 0)
