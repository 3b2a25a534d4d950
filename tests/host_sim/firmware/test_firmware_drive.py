"""The FAT drive is read back by MicroPython's own FAT driver."""

import subprocess
from ast import literal_eval
from pathlib import Path

import pytest

from host_sim import InputError
from host_sim.firmware.fat import fat_drive

READ_BACK = """
import vfs
from boards.flash import Flash
drive = vfs.VfsFat(Flash({image!r}, 512))
def files(folder):
    found = {{}}
    for name, kind, *_ in drive.ilistdir(folder[:-1]):
        path = folder + name
        found.update(files(path + '/') if kind == 0x4000 else {{path: drive.open(path, 'rb').read()}})
    return found
print((files(''), drive.statvfs('/')[2:4]))
"""


def read_back(drive, micropython, tmp_path):
    (tmp_path / "drive").write_bytes(drive)
    code = READ_BACK.format(image=str(tmp_path / "drive"))
    support = Path(__file__).parents[2] / "support"
    return literal_eval(subprocess.check_output([micropython, "-c", code], cwd=support, text=True))


def test_files_of_any_name_and_size_read_back(micropython, tmp_path):
    files = {
        "boot.py": b"",
        "Mixed Case.txt": b"x" * 512,
        "thirteen.char": b"y" * 513,
        "lib/evencell_board/__init__.mpy": bytes(range(256)) * 9,
        **{f"lib/many/a_module_with_a_long_name_{n}.py": b"%d" % n for n in range(20)},
    }
    assert read_back(fat_drive(files, 2048), micropython, tmp_path)[0] == files


def test_a_nucleos_drive_has_the_94_sectors_that_its_firmware_gives_it(micropython, tmp_path):
    files = {"main.py": bytes(94 * 512)}
    assert read_back(fat_drive(files, 128), micropython, tmp_path) == (files, (94, 0))
    with pytest.raises(InputError, match="512 bytes short"):
        fat_drive({"main.py": bytes(94 * 512 + 1)}, 128)
