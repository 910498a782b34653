"""The Cyton kernel, for any MicroPython. cyton_thumb.py has its twin for the RP2040."""

from edgebci_device.portable import micropython, ptr8, ptr32


@micropython.viper
def unpack(frames: ptr32, buffer: ptr8, job: ptr32) -> int:
    """See packets.py. The job ends with packets in a frame, and a mask for markers."""
    head = job[0]
    size = 33 * job[5]
    last = job[1] - size - 2
    index = job[2]
    n = 0
    marker = 0
    while n < job[3] and head <= last and marker == 0:
        at = head
        while at < head + size:
            stop = buffer[at + 32]
            header = buffer[at + 33]
            if stop < 0xC0 or stop > 0xC6 or (header != 0xA0 and header != 0x41):
                break
            if buffer[at + 34] != (buffer[at + 1] + 1) & 255:
                break
            at += 33
        if at < head + size:
            break
        while at > head:  # backwards, since the Daisy's inputs come first
            at -= 33
            if buffer[at + 32] == 0xC1 and marker == 0:
                marker = buffer[at + 27] & job[6]
            byte = at + 2
            while byte < at + 26:
                value = buffer[byte] << 16 | buffer[byte + 1] << 8 | buffer[byte + 2]
                frames[index] = (value ^ 0x800000) - 0x800000
                index += 1
                byte += 3
        head += size
        n += 1
    job[0] = head
    job[4] = marker
    return n
