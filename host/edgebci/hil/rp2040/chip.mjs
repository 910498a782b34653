// Parts of the RP2040 that rp2040js leaves out, and that the runtime or a deployment relies on.

const FLASH_SECTOR = 4096;
const FLASH_PAGE = 256;
// Typical for the Pico's W25Q16JV. Interrupts are off meanwhile.
const ERASE_NANOS = 45e6;
const PROGRAM_NANOS = 0.4e6;

const BKPT = 0xbe00;
const BX_LR = 0x4770;
const ROM_FUNCTION_TABLE = 0x14;

const UARTDR = 0x00;
const UARTDMACR = 0x48;
const RX_INTERRUPT = 1 << 4;
const RX_TIMEOUT_INTERRUPT = 1 << 6;
const RX_TRIGGER_LEVEL = 4;
const RX_TIMEOUT_BITS = 32;

// Replace the boot ROM's flash routines. `onWrite(offset, bytes)` comes before each sector or page.
export function addFlashWriting(mcu, onWrite) {
  const change = (offset, bytes, nanos) => {
    onWrite(offset, bytes);
    mcu.flash.set(bytes, offset);
    mcu.clock.tick(nanos);
  };
  const erase = (start, count) => {
    for (let done = 0; done < count; done += FLASH_SECTOR) {
      change(start + done, new Uint8Array(FLASH_SECTOR).fill(0xff), ERASE_NANOS);
    }
  };
  const program = (start, source, count) => {
    for (let done = 0; done < count; done += FLASH_PAGE) {
      const page = mcu.flash.slice(start + done, start + done + FLASH_PAGE);
      const cleared = page.map((old, i) => old & mcu.readUint8(source + done + i));
      change(start + done, cleared, PROGRAM_NANOS);
    }
  };
  const routines = { RE: erase, RP: program, IF() {}, EX() {}, FC() {}, CX() {} };
  const names = Object.keys(routines);
  const rom = new Uint16Array(mcu.bootrom.buffer);
  for (let entry = rom[ROM_FUNCTION_TABLE / 2] / 2; rom[entry]; entry += 2) {
    const index = names.indexOf(String.fromCharCode(rom[entry] & 0xff, rom[entry] >> 8));
    if (index >= 0) rom.set([BKPT | (0x80 + index), BX_LR], rom[entry + 1] >> 1);
  }
  mcu.onBreak = (code) => {
    if (code < 0x80) throw new Error(`the firmware stopped at 0x${mcu.core.PC.toString(16)}`);
    routines[names[code - 0x80]](...mcu.core.registers.subarray(0, 3));
  };
}

// Interrupt at the FIFO's trigger level or after a pause, ask the DMA to take received bytes,
// and do not hold the transmit interrupt high. Returns the function that receives one byte.
export function completeUart(mcu, uart) {
  const { rxFIFO } = uart;
  let dmaControl = 0;
  const pause = mcu.clock.createAlarm(() => {
    uart.interruptStatus |= RX_TIMEOUT_INTERRUPT;
    uart.checkInterrupts();
  });
  uart.checkInterrupts = () => {
    if (rxFIFO.itemCount < RX_TRIGGER_LEVEL) uart.interruptStatus &= ~RX_INTERRUPT;
    if (rxFIFO.empty) uart.interruptStatus &= ~RX_TIMEOUT_INTERRUPT;
    mcu.setInterrupt(uart.irq, !!(uart.interruptStatus & uart.interruptMask));
    if (dmaControl & 1 && !rxFIFO.empty) mcu.dma.setDREQ(uart.dreq.rx);
    else mcu.dma.clearDREQ(uart.dreq.rx);
  };
  const read = uart.readUint32.bind(uart);
  uart.readUint32 = (offset) => {
    if (offset !== UARTDR) return offset === UARTDMACR ? dmaControl : read(offset);
    const byte = rxFIFO.pull();
    if (rxFIFO.empty) pause.cancel();
    uart.checkInterrupts();
    return byte;
  };
  const write = uart.writeUint32.bind(uart);
  uart.writeUint32 = (offset, value) => {
    if (offset !== UARTDMACR) return write(offset, value);
    dmaControl = value;
    uart.checkInterrupts();
  };
  return (byte) => {
    rxFIFO.push(byte);
    if (rxFIFO.itemCount === RX_TRIGGER_LEVEL) uart.interruptStatus |= RX_INTERRUPT;
    pause.schedule((RX_TIMEOUT_BITS * 1e9) / uart.baudRate);
    uart.checkInterrupts();
  };
}

// SEV makes the next WFE return at once, and an interrupt's entry and exit take 15 cycles each.
export function completeCore(mcu) {
  const { core } = mcu;
  const ignore = () => {};
  const info = (_, message) => {
    if (message === 'SEV') core.eventRegistered = true;
  };
  mcu.logger = { debug: ignore, warn: ignore, error: ignore, info };
  const enter = core.exceptionEntry.bind(core);
  core.exceptionEntry = (number) => {
    core.cycles += 30;
    enter(number);
  };
  // A real Cortex-M0+ faults here, and rp2040js would carry on.
  mcu.logger.error = (_, message) => {
    if (message.includes('aligned')) throw new Error(`hard fault: ${message}`);
  };
}
