// SPI, I2C and the UARTs. Each byte takes as long as its bus's registers say.
'use strict';

const RAM = 0x20000000;
const SPI_DATA = 8;
const UART_FLAGS = 0x18;
const [UART_BUSY, UART_TX_FULL, UART_TX_EMPTY] = [0x08, 0x20, 0x80];
const UART_TX_INTERRUPT = 0x20;
const UART_FIFO = 32;

// A device of the plant answers a whole frame at once, but the firmware takes the answer byte by
// byte. So it is given 0xFF for now, and when the chip select rises, the true answer is written to
// wherever those bytes were stored. Returns the function to call at each edge of a chip select.
function wireSpi(board) {
  const { mcu } = board;
  let [frame, places, endS, clock] = [[], [], 0, []];
  let storing = false; // a byte has been read from the bus, and not yet stored
  let reader = 0; // the exception in which it was read
  for (const spi of mcu.spi) {
    const sent = mcu.clock.createAlarm(() => {
      endS = board.timeS;
      spi.completeTransmit(0xff);
    });
    spi.onTransmit = (byte) => {
      // The `spiMode` of rp2040js has modes 2 and 3 the wrong way round.
      const [polarity, phase] = [(spi.control0 >> 6) & 1, (spi.control0 >> 7) & 1];
      clock = [Math.round(spi.clockFrequency), 2 * polarity + phase];
      frame.push(byte);
      sent.schedule(8e9 / spi.clockFrequency);
    };
    board.beforeRead(spi, SPI_DATA, () => ([storing, reader] = [true, mcu.core.IPSR]));
  }
  const store = mcu.writeUint8.bind(mcu);
  mcu.writeUint8 = (address, value) => {
    if (storing && mcu.core.IPSR === reader && address >>> 28 === RAM >>> 28) {
      places.push(address);
      storing = false;
    }
    store(address, value);
  };
  return () => {
    if (frame.length) {
      const answer = board.askAt(endS, 'spi', frame, ...clock);
      // A plain write stores nothing, or stores every byte in one place.
      if (new Set(places).size === frame.length) places.forEach((at, i) => store(at, answer[i]));
    }
    [frame, places, storing] = [[], [], false];
  };
}

function wireI2c(board) {
  const { mcu } = board;
  for (const i2c of mcu.i2c) {
    const afterByte = (action) => {
      board.after((9e9 * (i2c.sclLowPeriod + i2c.sclHighPeriod)) / mcu.clkSys, action);
    };
    i2c.onConnect = (address, reading) => {
      afterByte(() => i2c.completeConnect(board.ask('i2c_start', address, Boolean(reading))));
    };
    i2c.onWriteByte = (byte) => {
      board.tell('i2c_write', byte);
      afterByte(() => i2c.completeWrite(!i2c.stop || board.ask('i2c_stop')));
    };
    i2c.onReadByte = () => afterByte(() => i2c.completeRead(board.ask('i2c_read')));
  }
}

// rp2040js sends at once and never lowers the transmit interrupt, in whose handler the firmware
// would spin. This gives the UART its queue. `role` is "uart", "rs485" or undefined.
function wireUart(board, uart, role) {
  let queued = 0;
  const sendNext = () => board.after(10e9 / uart.baudRate, finishByte);
  function finishByte() {
    queued--;
    if (queued === UART_FIFO / 8) {
      uart.interruptStatus |= UART_TX_INTERRUPT;
      uart.checkInterrupts();
    }
    if (queued) sendNext();
  }
  uart.onByte = (byte) => {
    if (queued === UART_FIFO) return;
    if (role) board.tell(role, byte, uart.baudRate);
    if (++queued === 1) sendNext();
  };
  uart.checkInterrupts = () => {
    board.mcu.setInterrupt(uart.irq, Boolean(uart.interruptStatus & uart.interruptMask));
  };
  const read = uart.readUint32.bind(uart);
  uart.readUint32 = (offset) => {
    if (offset !== UART_FLAGS || !queued) return read(offset);
    const full = queued === UART_FIFO ? UART_TX_FULL : 0;
    return (read(offset) & ~UART_TX_EMPTY) | UART_BUSY | full;
  };
  if (role === 'rs485') {
    board.every(1e6, () => board.ask('rs485_receive').forEach((byte) => uart.feedByte(byte)));
  }
}

module.exports = { wireSpi, wireI2c, wireUart };
