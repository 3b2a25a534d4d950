// Outputs, inputs, PWM and the ADC.
'use strict';

const IO_BANK = 0x40014;
const GPIO_IN = 4;
const FUNCTION_PWM = 4;

const levelOf = (gpio) => (gpio.outputEnable ? Number(gpio.outputValue) : null);

function wireOutputs(board, setup, endFrame) {
  for (const pin of setup.driven) {
    const gpio = board.mcu.gpio[pin];
    const selects = setup.selects.includes(pin);
    gpio.addListener(() => {
      board.gates.catchUp(); // the plant judges the order of the gates and the other switches
      if (selects) endFrame();
      board.tell('pin', pin, levelOf(gpio));
    });
  }
}

function wireInputs(board, setup) {
  const { mcu } = board;
  let known = false;
  board.beforeRead(mcu.sio, GPIO_IN, () => {
    if (known && !setup.senses) return;
    for (const [pin, level] of board.ask('inputs')) mcu.gpio[pin].setInputValue(Boolean(level));
    known = true;
  });
}

// The plant takes a PWM's duty, and not its edges, so the duty is read from the registers.
function wirePwm(board, setup) {
  const { mcu } = board;
  const dutyOf = (pin) => {
    const slice = mcu.pwm.channels[(pin >> 1) & 7];
    if (mcu.gpio[pin].functionSelect !== FUNCTION_PWM || !(slice.csr & 1)) {
      return levelOf(mcu.gpio[pin]) ?? 0;
    }
    const share = Math.min(1, ((slice.cc >>> (16 * (pin & 1))) & 0xffff) / (slice.top + 1));
    const inverted = slice.csr & (4 << (pin & 1));
    return inverted ? 1 - share : share;
  };
  const report = () => {
    board.gates.catchUp();
    for (const pin of setup.pwms) board.tell('pwm', pin, dutyOf(pin));
  };
  board.afterWrite(mcu.pwm, report);
  board.afterWrite(mcu.peripherals[IO_BANK], report);
}

function wireAdc(board) {
  const { adc } = board.mcu;
  const convert = adc.onADCRead;
  adc.onADCRead = (channel) => {
    adc.channelValues[channel] = board.ask('adc', channel);
    convert(channel);
  };
}

function wirePins(board, setup, endFrame) {
  wireOutputs(board, setup, endFrame);
  wireInputs(board, setup);
  wirePwm(board, setup);
  wireAdc(board);
}

module.exports = { wirePins };
