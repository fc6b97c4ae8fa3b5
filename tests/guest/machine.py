"""Runs a module of this repository as root under Debian's kernel, in qemu, with no network."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
KERNEL = CACHE / "coschedule-test-guest/vmlinuz"
QEMU = "qemu-system-x86_64"
_PYTHON = Path(sys.executable).resolve()
_GIVE_UP_SECONDS = 900

_INIT = """#!/bin/busybox sh
/bin/busybox mkdir -p /dev /proc /sys /tmp
/bin/busybox --install -s /bin
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
mount -t cgroup2 cgroup /sys/fs/cgroup
ip link set lo up
export PATH=/bin PYTHONHOME='{home}' PYTHONPATH='{path}'
'{python}' -S -m {module} >/dev/ttyS1
reboot -f
"""
_LIST_IMPORTS = """
import json, runpy, sys, encodings.idna, {module}
modules = [vars(module) for module in list(sys.modules.values())]
files = [each[key] for each in modules for key in ("__file__", "__cached__") if each.get(key)]
print(json.dumps([sys.path, files]))
"""


def lacking():
    """What tests/guest/setup would add."""
    programs = [name for name in (QEMU, "busybox") if not shutil.which(name)]
    return programs + ([] if os.access(KERNEL, os.R_OK) else [str(KERNEL)])


def run(module, folder):
    """The JSON that the module prints. The guest has only what it imports."""
    _pack(module, folder)
    console, output = folder / "console", folder / "output"
    command = [
        *(QEMU, "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot", "-m", "512"),
        # The guest's clock counts instructions, so the host's speed and load do not show in it.
        *("-accel", "tcg", "-icount", "shift=3,sleep=off"),
        *("-kernel", KERNEL, "-initrd", folder / "initrd"),
        *("-append", "console=ttyS0 quiet panic=-1 cryptomgr.notests"),
        *("-serial", f"file:{console}", "-serial", f"file:{output}"),
    ]
    subprocess.run(command, check=True, stdin=subprocess.DEVNULL, timeout=_GIVE_UP_SECONDS)
    assert output.read_text(), console.read_text(errors="replace")
    return json.loads(output.read_text())


def _pack(module, folder):
    """This interpreter and what the module imports, at the paths that they have here."""
    script = _LIST_IMPORTS.format(module=module)
    path, imported = json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT))
    files = {_PYTHON, *(Path(file) for file in imported if Path(file).is_file())}
    binaries = [_PYTHON, shutil.which("busybox"), *(f for f in files if f.suffix == ".so")]
    linked = subprocess.run(["ldd", *binaries], capture_output=True, text=True).stdout
    files |= {Path(library) for library in re.findall(r"(/\S+) \(0x", linked)}

    root = folder / "root"
    for source, target in [*((f, f) for f in files), (shutil.which("busybox"), "/bin/busybox")]:
        copy = root / os.path.normpath(target).lstrip("/")
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(source, copy)
    search = ":".join(each or str(ROOT) for each in path)
    init = _INIT.format(home=sys.base_prefix, path=search, python=_PYTHON, module=module)
    (root / "init").write_text(init)
    for each in root, *root.rglob("*"):
        each.chmod(0o755)
    pack = "find . | busybox cpio -o -H newc >../initrd"
    subprocess.run(pack, shell=True, check=True, cwd=root, capture_output=True)
    shutil.rmtree(root)
