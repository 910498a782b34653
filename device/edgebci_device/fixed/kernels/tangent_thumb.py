# mypy: ignore-errors
"""tangent_viper.py in ARMv6-M assembly, bit for bit. thumb.py has the conventions."""

from edgebci_device.portable import micropython


@micropython.asm_thumb
def products(r0, r1, r2, r3):
    lsl(r3, r3, 2)
    mov(lr, r3)  # the size of a row
    mul(r2, r3)
    add(r2, r2, r1)  # end of the rows
    label(row)
    mov(r3, r1)
    mov(r4, lr)
    add(r4, r4, r1)
    mov(r12, r4)  # end of this row
    label(other)
    push({r0, r1, r2})
    mov(r0, 0)
    mov(r2, lr)
    sub(r2, 16)
    bmi(more)
    label(four)
    data(2, 0xC930)  # ldmia r1!, {r4, r5}
    data(2, 0xCBC0)  # ldmia r3!, {r6, r7}
    mul(r4, r6)
    mul(r5, r7)
    add(r0, r0, r4)
    add(r0, r0, r5)
    data(2, 0xC930)
    data(2, 0xCBC0)
    mul(r4, r6)
    mul(r5, r7)
    add(r0, r0, r4)
    add(r0, r0, r5)
    sub(r2, 16)
    bpl(four)
    b(more)
    label(one)
    data(2, 0xC910)  # ldmia r1!, {r4}
    data(2, 0xCB40)  # ldmia r3!, {r6}
    mul(r4, r6)
    add(r0, r0, r4)
    label(more)
    data(2, 0x4561)  # cmp r1, r12
    bne(one)
    mov(r4, r0)
    pop({r0, r1, r2})
    data(2, 0xC010)  # stmia r0!, {r4}
    cmp(r3, r2)
    bne(other)
    mov(r1, r12)
    cmp(r1, r2)
    bne(row)
    mov(r0, 0)


@micropython.asm_thumb
def eliminate(r0, r1, r2, r3):
    # r0 runs along the matrix, and r12 is the end of the halves, which come closer at each pivot.
    mov(r4, r8)
    push({r4})
    lsl(r3, r3, 3)
    mov(r8, r3)  # the size of the halves that belong to the corner
    add(r3, r3, r3)
    add(r3, r3, r2)
    label(pivot)
    sub(r3, 8)
    mov(r12, r3)
    push({r1, r2})
    data(2, 0xC810)  # ldmia r0!, {r4}
    cmp(r4, 1)
    bge(positive)
    mov(r4, 1)
    label(positive)
    mov(r1, 0)  # up
    b(small)
    label(quadruple)
    lsl(r4, r4, 2)
    add(r1, 1)
    label(small)
    lsr(r5, r4, 28)
    beq(quadruple)

    mov(r7, 0)  # the root
    mov(r5, 1)
    lsl(r5, r5, 28)
    label(root_bit)
    add(r6, r7, r5)
    cmp(r4, r6)
    blt(root_clear)
    sub(r4, r4, r6)
    add(r7, r6, r5)
    label(root_clear)
    lsr(r7, r7, 1)
    lsr(r5, r5, 2)
    bne(root_bit)
    cmp(r4, r7)
    ble(rounded)
    add(r7, 1)
    label(rounded)

    mov(r3, 0)  # 2**29 // root, by long division
    mov(r4, 1)
    lsl(r4, r4, 13)
    mov(r5, 16)
    label(inverse_bit)
    add(r4, r4, r4)
    cmp(r4, r7)
    bcc(inverse_clear)
    sub(r4, r4, r7)
    label(inverse_clear)
    adc(r3, r3)
    sub(r5, 1)
    bne(inverse_bit)

    label(entry)
    data(2, 0xC810)  # ldmia r0!, {r4}
    lsl(r4, r1)
    bl(divide)
    lsl(r4, r4, 15)
    bl(divide)
    data(2, 0x4562)  # cmp r2, r12
    bne(entry)

    pop({r1, r2})
    push({r0, r1, r2})
    mov(lr, r1)
    mov(r7, 128)
    lsl(r7, r7, 7)  # a half, for rounding
    label(row)
    mov(r3, r2)
    data(2, 0x4443)  # add r3, r8
    data(2, 0x4563)  # cmp r3, r12
    bne(placed)
    mov(r0, lr)  # the corner starts here
    label(placed)
    mov(r1, r2)
    data(2, 0xCA48)  # ldmia r2!, {r3, r6}: high, low
    push({r2})
    label(column)
    data(2, 0xC930)  # ldmia r1!, {r4, r5}
    mul(r5, r3)
    mov(r2, r4)
    mul(r2, r6)
    add(r5, r5, r2)
    add(r5, r5, r7)
    asr(r5, r5, 15)
    mul(r4, r3)
    ldr(r2, [r0, 0])
    sub(r2, r2, r4)
    sub(r2, r2, r5)
    data(2, 0xC004)  # stmia r0!, {r2}
    data(2, 0x4561)  # cmp r1, r12
    bne(column)
    pop({r2})
    data(2, 0x4562)  # cmp r2, r12
    bne(row)

    pop({r0, r1, r2})
    mov(r3, r12)
    sub(r4, r3, r2)
    data(2, 0x4544)  # cmp r4, r8
    bne(pivot)
    b(done)

    label(divide)  # Store r4 // r7 at r2 and leave the remainder. The inverse gives a close guess.
    asr(r5, r4, 15)
    mul(r5, r3)
    asr(r5, r5, 14)
    mov(r6, r5)
    mul(r6, r7)
    sub(r4, r4, r6)
    bpl(too_low)
    label(too_high)
    sub(r5, 1)
    add(r4, r4, r7)
    bmi(too_high)
    label(too_low)
    cmp(r4, r7)
    blt(divided)
    add(r5, 1)
    sub(r4, r4, r7)
    b(too_low)
    label(divided)
    data(2, 0xC220)  # stmia r2!, {r5}
    bx(lr)

    label(done)
    pop({r4})
    mov(r8, r4)
    mov(r0, 0)
