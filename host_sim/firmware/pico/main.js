// Runs an RP2040 on rp2040js, and obeys the commands of chip.py.
'use strict';
const fs = require('fs');
const path = require('path');
const host = require('./host');
const { wireI2c, wireSpi, wireUart } = require('./buses');
const { Gates } = require('./gates');
const { wirePins } = require('./pins');

const FLASH = 0x10000000;
const WATCHDOG = 0x40058;
const WATCHDOG_LOAD = 4;
const [USB_FRAME_NUMBER, USB_FRAME_INTERRUPT] = [0x48, 1 << 17];
const [BREAKPOINT, RETURN] = [0xbe00, 0x4770];
const [ERASE, PROGRAM] = [1, 2]; // the numbers of two breakpoints
// Typical times of a Pico's W25Q16JV.
const [ERASE_NS_PER_BYTE, PROGRAM_NS_PER_BYTE] = [45e6 / 4096, 0.4e6 / 256];
const INSTRUCTIONS_AT_ONCE = 16; // between two steps of the clock

let rp2040js, setup, board;
let collectionFlag = -1;

// rp2040js has no flash chip, so the boot ROM's routines that talk to one are replaced.
function withoutFlashChip(rom) {
  const ignored = [RETURN];
  const bodies = {
    RE: [BREAKPOINT | ERASE, RETURN],
    RP: [BREAKPOINT | PROGRAM, RETURN],
    IF: ignored,
    EX: ignored,
    FC: ignored,
    CX: ignored,
  };
  for (let entry = rom.readUInt16LE(0x14); rom.readUInt16LE(entry); entry += 4) {
    const start = rom.readUInt16LE(entry + 2) & ~1;
    const body = bodies[rom.toString('latin1', entry, entry + 2)] ?? [];
    body.forEach((instruction, i) => rom.writeUInt16LE(instruction, start + 2 * i));
  }
  return new Uint32Array(Uint8Array.from(rom).buffer);
}

// The chip from one reset to the next. rp2040js cannot reset its peripherals.
class Board {
  constructor(flash, startS) {
    const mcu = (this.mcu = new rp2040js.RP2040());
    this.startS = startS;
    this.asleep = false;
    this.resetCause = null;
    this.untyped = [];
    mcu.logger = { debug() {}, info() {}, warn() {}, error() {} };
    mcu.loadBootrom(setup.rom);
    mcu.flash.set(flash);
    mcu.onBreak = (number) => this.writeFlash(number);
    mcu.core.PC = FLASH;
    this.gates = new Gates(this, setup.gates);
    const endFrame = wireSpi(this);
    wirePins(this, setup, endFrame);
    wireI2c(this);
    mcu.uart.forEach((uart, number) => {
      wireUart(this, uart, ['uart', 'rs485'].find((name) => setup[name] === number));
    });
    this.wireWatchdog();
    this.wireConsole();
    this.watchWrites();
  }

  get timeS() {
    return this.startS + this.mcu.clock.nanos / 1e9;
  }

  tell(event, ...values) {
    host.tell(event, this.timeS, ...values);
  }

  ask(event, ...values) {
    return this.askAt(this.timeS, event, ...values);
  }

  askAt(timeS, event, ...values) {
    host.tell(event, timeS, ...values);
    return host.listen();
  }

  after(ns, action) {
    this.mcu.clock.createAlarm(action).schedule(ns);
  }

  every(ns, action) {
    const alarm = this.mcu.clock.createAlarm(() => {
      action();
      alarm.schedule(ns);
    });
    alarm.schedule(ns);
  }

  beforeRead(peripheral, register, action) {
    const read = peripheral.readUint32.bind(peripheral);
    peripheral.readUint32 = (offset) => {
      if (offset === register) action();
      return read(offset);
    };
  }

  // Calls `action` after each write to one of a peripheral's registers.
  afterWrite(peripheral, action) {
    const write = peripheral.writeUint32.bind(peripheral);
    peripheral.writeUint32 = (offset, value) => {
      write(offset, value);
      action(offset);
    };
  }

  writeFlash(breakpoint) {
    const { mcu } = this;
    const [at, second, third] = mcu.core.registers;
    if (breakpoint === ERASE) {
      mcu.flash.fill(0xff, at, at + second);
      mcu.clock.tick(second * ERASE_NS_PER_BYTE);
    } else if (breakpoint === PROGRAM) {
      for (let i = 0; i < third; i++) mcu.flash[at + i] &= mcu.readUint8(second + i);
      mcu.clock.tick(third * PROGRAM_NS_PER_BYTE);
    }
  }

  wireWatchdog() {
    const watchdog = (this.watchdog = this.mcu.peripherals[WATCHDOG]);
    watchdog.onWatchdogTrigger = () => {
      watchdog.alarm.enable = false; // or it would fire again at once, for ever
      this.resetCause = watchdog.reason === 1 ? 'watchdog' : 'software';
    };
    this.afterWrite(watchdog, (offset) => offset === WATCHDOG_LOAD && this.tell('fed'));
  }

  wireConsole() {
    const usb = this.mcu.usbCtrl;
    const serial = (this.serial = new rp2040js.USBCDC(usb));
    serial.onSerialData = (data) => this.tell('printed', [...data]);
    // As a real computer does, wait after a bus reset, and try again if the board was too busy.
    const enumerate = usb.onResetReceived;
    usb.onResetReceived = () => this.after(20e6, enumerate);
    this.every(1e9, () => {
      if (serial.initialized) return;
      Object.assign(serial, { descriptorsSize: null, descriptors: [] });
      usb.resetDevice();
    });
    // MicroPython counts the computer's frames before it sends what it printed while unconnected.
    this.every(1e6, () => {
      usb.intRaw |= usb.intEnable & USB_FRAME_INTERRUPT;
      usb.checkInterrupts();
    });
    this.beforeRead(usb, USB_FRAME_NUMBER, () => {
      usb.intRaw &= ~USB_FRAME_INTERRUPT;
      usb.checkInterrupts();
    });
  }

  watchWrites() {
    const { mcu } = this;
    const write = mcu.writeUint32.bind(mcu);
    mcu.writeUint32 = (address, value) => {
      if (address === collectionFlag && !value && !mcu.readUint32(address)) this.tell('collected');
      write(address, value);
    };
  }

  run(untilS) {
    const { clock, core } = this.mcu;
    const untilNs = (untilS - this.startS) * 1e9 + 1;
    while (this.untyped.length && !this.serial.txFIFO.full) {
      this.serial.sendSerialByte(this.untyped.shift());
    }
    while (clock.nanos < untilNs && !this.resetCause) {
      if (core.waiting) {
        const ns = Math.min(clock.nanosToNextAlarm, untilNs - clock.nanos);
        // An alarm that is due at once is no sleep.
        if (ns > 0 && !this.asleep) this.setAsleep(true);
        clock.tick(ns);
      } else {
        if (this.asleep) this.setAsleep(false);
        let cycles = 0;
        for (let i = 0; i < INSTRUCTIONS_AT_ONCE && !core.waiting; i++) {
          cycles += core.executeInstruction();
        }
        clock.tick((cycles * 1e9) / this.mcu.clkSys);
      }
    }
  }

  setAsleep(asleep) {
    this.asleep = asleep;
    this.tell(asleep ? 'slept' : 'woke');
  }
}

function restart(cause) {
  const old = board;
  old.tell('reset', cause);
  board = new Board(old.mcu.flash, old.timeS);
  if (cause !== 'button') board.watchdog.reason = old.watchdog.reason;
}

const commands = {
  version() {
    let entry;
    try {
      entry = require.resolve('rp2040js', { paths: [process.cwd()] });
    } catch {
      return null;
    }
    rp2040js = require(entry);
    return JSON.parse(fs.readFileSync(path.join(entry, '../../../package.json'))).version;
  },
  setUp(given) {
    setup = { ...given, rom: withoutFlashChip(Buffer.from(given.rom, 'base64')) };
    board = new Board(Buffer.from(given.flash, 'base64'), 0);
  },
  run(untilS) {
    board.run(untilS);
    if (board.resetCause) restart(board.resetCause);
  },
  type(bytes) {
    board.untyped = board.untyped.concat(bytes);
  },
  memory: () => [Buffer.from(board.mcu.sram).toString('base64'), [...board.mcu.core.registers]],
  watchCollections(flag) {
    collectionFlag = flag;
  },
  reset: () => restart('button'),
};

for (;;) {
  const [name, ...values] = host.listen();
  const result = commands[name](...values) ?? null;
  host.tell('done', board?.timeS ?? 0, result);
}
