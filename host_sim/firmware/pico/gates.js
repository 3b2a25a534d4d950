// Runs the PIO in step with the clock, and measures the pulses that it gives the gates.
'use strict';

const PIO_FUNCTIONS = [6, 7];
const SM0_INSTR = 0xd8;
const SM_STRIDE = 0x18;
const COUNT_DOWN_X = 0x0040; // jmp x--
const CATCH_UP_NS = 250e3;
const LONGEST_PULSE_NS = 1e6; // four times the longest period

class Gates {
  constructor(board, pins) {
    const { mcu } = board;
    this.board = board;
    this.gpios = pins.map((pin) => mcu.gpio[pin]);
    this.doneNs = 0; // how far the PIO has run
    this.edgeNs = null; // the PIO's own time, while it is catching up
    this.roseNs = [null, null]; // for each gate that is on
    this.held = [false, false];
    this.onNs = [0, 0]; // in this period
    this.periodFromNs = null;
    this.reported = '0,0,0';
    this.gpios.forEach((gpio, gate) => gpio.addListener(() => this.edge(gate)));
    for (const pio of mcu.pio) {
      pio.run = () => {}; // or it would run on the computer's own time
      const write = pio.writeUint32.bind(pio);
      pio.writeUint32 = (offset, value) => {
        this.catchUp();
        // An instruction given from outside ends a stall, or a pulse that was skipped to its end.
        const machine = pio.machines[(offset - SM0_INSTR) / SM_STRIDE];
        if (machine) [machine.waiting, this.doneNs] = [false, mcu.clock.nanos];
        write(offset, value);
        pio.checkChangedPins();
        if (machine) this.stopped();
      };
    }
    if (pins.length) board.every(CATCH_UP_NS, () => this.catchUp());
  }

  catchUp() {
    if (this.edgeNs !== null || !this.gpios.length) return;
    const { mcu } = this.board;
    const nowNs = mcu.clock.nanos;
    const pio = mcu.pio[PIO_FUNCTIONS.indexOf(this.gpios[0].functionSelect)];
    // A program whose pins were taken from it still uses up its words.
    const running = mcu.pio.flatMap((each) => each.machines).find((machine) => machine.enabled);
    if (running) this.runMachine(running, nowNs);
    if (!running || running.waiting) this.doneNs = Math.max(this.doneNs, nowNs);
    if (!running || running.waiting || running.pio !== pio) this.stopped();
    this.roseNs.forEach((ns, gate) => this.hold(gate, ns !== null && nowNs - ns > LONGEST_PULSE_NS));
  }

  hold(gate, held) {
    if (held !== this.held[gate]) this.board.tell('held', this.gpios[gate].index, held);
    this.held[gate] = held;
  }

  runMachine(machine, untilNs) {
    const { pio } = machine;
    const divider = machine.clockDivInt + machine.clockDivFrac / 256;
    const cycleNs = (1e9 * divider) / this.board.mcu.clkSys;
    while (this.doneNs < untilNs && !machine.waiting) {
      const before = machine.cycles;
      const instruction = pio.instructions[machine.pc];
      // A pulse is a loop of one instruction that counts x down. Skip to its last round.
      const rounds = (instruction & 0xe0ff) === (COUNT_DOWN_X | machine.pc) ? machine.x >>> 0 : 0;
      if (rounds) machine.x = 0;
      this.edgeNs = this.doneNs;
      machine.step();
      pio.checkChangedPins();
      this.doneNs += (machine.cycles - before) * (rounds + 1) * cycleNs;
    }
    this.edgeNs = null;
  }

  edge(gate) {
    const gpio = this.gpios[gate];
    const nowNs = this.edgeNs ?? this.board.mcu.clock.nanos;
    if (!(gpio.outputEnable && gpio.outputValue)) {
      if (this.roseNs[gate] !== null) this.onNs[gate] = nowNs - this.roseNs[gate];
      this.roseNs[gate] = null;
      return;
    }
    this.roseNs[gate] = nowNs;
    if (this.roseNs[1 - gate] !== null) this.board.tell('overlap');
    if (gate === 0) {
      if (this.periodFromNs !== null) this.report(nowNs - this.periodFromNs, ...this.onNs);
      [this.periodFromNs, this.onNs] = [nowNs, [0, 0]];
    }
  }

  stopped() {
    this.periodFromNs = null;
    this.report(0, 0, 0);
  }

  report(...timesNs) {
    const rounded = timesNs.map(Math.round);
    if (String(rounded) !== this.reported) this.board.tell('gates', ...rounded);
    this.reported = String(rounded);
  }
}

module.exports = { Gates };
