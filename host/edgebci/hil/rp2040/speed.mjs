// Makes rp2040js faster without changing what an instruction does or how many cycles it takes.

import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { compileFunction } from 'node:vm';

const FLASH = 0x10000000;
const FLASH_BYTES = 16 << 20;
const RAM = 0x20000000;
const RAM_BYTES = 264 << 10;

// rp2040js finds each instruction in one chain of 83 tests, a function that V8 compiles afresh
// whenever a new branch is taken. This loads the same source with a function for each branch,
// and a table from opcode to function.
function splitDecoder(entry) {
  const path = join(dirname(entry), 'cortex-m0-core.js');
  const source = readFileSync(path, 'utf8');
  const chain = source.slice(source.indexOf('let deltaCycles = 1;'));
  const branches = [...chain.matchAll(/^ {8}(?:else )?if \((.*?)\) \{\n(.*?)^ {8}\}\n/gms)].map(
    ([, test, body]) => `[
      (opcode, opcode2) => ${test},
      function (opcode, opcode2, opcodePC) {
        let deltaCycles = 1;
        ${body}
        this.cycles += deltaCycles;
        return deltaCycles;
      }]`,
  );
  const load = compileFunction(`${source}\nreturn [${branches}];`, ['exports', 'require']);
  return load({}, createRequire(path));
}

export function speedUp(RP2040, entry) {
  const branches = splitDecoder(entry);
  const find = (opcode, opcode2) => {
    const branch = branches.find(([test]) => test(opcode, opcode2));
    if (!branch) throw new Error(`hard fault: no instruction 0x${opcode.toString(16)}`);
    return branch[1];
  };
  const narrow = new Array(0xe800).fill(null);
  const wide = new Map();

  const core = Object.getPrototypeOf(new RP2040().core);
  core.executeInstruction = function () {
    if (this.interruptsUpdated && this.checkForInterrupts()) this.waiting = false;
    const at = this.registers[15] & ~1;
    const opcode = this.rp2040.readUint16(at);
    this.registers[15] += 2;
    if (opcode < 0xe800) return (narrow[opcode] ??= find(opcode, 0)).call(this, opcode, 0, at);
    const opcode2 = this.rp2040.readUint16(at + 2);
    const key = (opcode << 16) | opcode2;
    if (!wide.has(key)) wide.set(key, find(opcode, opcode2));
    return wide.get(key).call(this, opcode, opcode2, at);
  };

  // Memory is tried before the peripherals.
  const { readUint16, readUint32, writeUint32 } = RP2040.prototype;
  const inRam = (address, size) => address >= RAM && address <= RAM + RAM_BYTES - size;
  const inFlash = (address, size) => address >= FLASH && address <= FLASH + FLASH_BYTES - size;
  Object.assign(RP2040.prototype, {
    readUint16(address) {
      if (inFlash(address, 2)) return this.flashView.getUint16(address - FLASH, true);
      if (inRam(address, 2)) return this.sramView.getUint16(address - RAM, true);
      return readUint16.call(this, address);
    },
    readUint32(address) {
      if (address & 3) return readUint32.call(this, address);
      if (inRam(address, 4)) return this.sramView.getUint32(address - RAM, true);
      if (inFlash(address, 4)) return this.flashView.getUint32(address - FLASH, true);
      return readUint32.call(this, address);
    },
    writeUint32(address, value) {
      if (inRam(address, 4)) this.sramView.setUint32(address - RAM, value, true);
      else writeUint32.call(this, address, value);
    },
  });
}
