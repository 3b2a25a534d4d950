// The line to chip.py: one JSON value a line, on standard input and output.
'use strict';
const fs = require('fs');

const chunk = Buffer.alloc(1 << 16);
let unsent = '';

// Events are gathered until an answer is needed, since each write costs a system call.
function tell(...event) {
  unsent += JSON.stringify(event) + '\n';
}

// The other end sends one line and then waits, so a line always ends where a read does.
function listen() {
  for (let data = Buffer.from(unsent); data.length; ) data = data.subarray(fs.writeSync(1, data));
  unsent = '';
  for (let line = ''; ; ) {
    const count = fs.readSync(0, chunk);
    if (!count) process.exit();
    line += chunk.toString('latin1', 0, count);
    if (chunk[count - 1] === 10) return JSON.parse(line);
  }
}

module.exports = { tell, listen };
