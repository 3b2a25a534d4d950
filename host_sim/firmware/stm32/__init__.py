"""An STM32F405 or F446 on unicorn, with as much of its peripherals as MicroPython uses."""
