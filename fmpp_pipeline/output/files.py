"""A file replaced in one step, so that a reader sees the old contents or the new."""

import errno
import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from fmpp_core.errors import InputError, ServiceError
from fmpp_pipeline.config.faults import is_full_disk

_MAX_LINKS = 40
# How Windows, and a share mounted from it, refuse to replace a file that a program holds.
_HELD = (errno.EACCES, errno.EBUSY, errno.ETXTBSY)


def check_replaceable(path: Path, label: str | None = None) -> None:
    """Refuse what is sure to fail. Messages call the file `label`, or else by its path."""
    try:
        fault = _fault(Path(os.path.realpath(path)))
    except OSError as error:
        fault = error.strerror
    if fault:
        raise InputError(f"{label or path} cannot be written ({fault}). Choose another file.")


def _fault(target: Path) -> str | None:
    if not target.parent.is_dir():
        return "its folder does not exist"
    if target.is_symlink():
        return "its links form a loop"
    if target.exists() and not target.is_file():
        return "it is a folder" if target.is_dir() else "it is a pipe or a device"
    if target.exists() and not os.access(target, os.W_OK):
        return "it is read-only"
    return None if os.access(target.parent, os.W_OK | os.X_OK) else "its folder is read-only"


def replace(path: Path, data: bytes, or_in_place: bool = False) -> None:
    """A link stays a link, and the file keeps its permissions. A failure leaves the old contents.

    `or_in_place` overwrites a file that may be written but not replaced, like one mounted into a container.
    """
    target = Path(os.path.realpath(path))
    # The readers skip hidden files, so no pattern or sensor sees the draft.
    draft = target.with_name(f".fmpp-{secrets.token_hex(8)}.tmp")
    is_written = False
    try:
        with draft.open("xb") as stream:
            if target.exists():
                _copy_permissions(target, draft)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        is_written = True
        draft.replace(target)
        return
    except OSError as error:
        fault = _explained(path, error)
        if is_written and or_in_place and error.errno in (errno.EBUSY, errno.EPERM):
            with suppress(OSError):
                target.write_bytes(data)
                return
        if is_written and error.errno in _HELD:
            fault = ServiceError(
                f"{path} is locked, probably because it is open in Excel. Close it, and run again."
                + (
                    " If it is mounted into a container, mount its folder."
                    if error.errno == errno.EBUSY
                    else ""
                )
            )
    finally:
        with suppress(OSError):
            draft.unlink()
    # Raised out here, a full disk is not taken for the home's.
    raise fault


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as this user and this file system allow."""
    status = old.stat()
    if hasattr(os, "chown"):
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
    # Unlike copymode, this copies access control lists. The write that follows renews the time.
    with suppress(OSError):
        shutil.copystat(old, new)


def needs_writing_in_place(path: Path) -> bool:
    """For a pipe, a device, a descriptor like /dev/stdout, or a file in a folder that takes no new one."""
    with suppress(OSError):
        if path.exists() and not (path.is_file() and os.access(path.resolve().parent, os.W_OK)):
            return True
        for _ in range(_MAX_LINKS):
            folder = Path(os.path.realpath(path.parent))
            if folder.match("/proc/*/fd") or folder == Path("/dev/fd"):
                return True
            path = folder / path.readlink()
    return False


def write_in_place(path: Path, data: bytes) -> None:
    try:
        path.write_bytes(data)
        return
    except OSError as error:
        fault = _explained(path, error)
    raise fault


def _explained(path: Path, error: OSError) -> Exception:
    if is_full_disk(error):
        return ServiceError(f"{path} cannot be written, because its disk is full. Free some space.")
    return InputError(f"{path} cannot be written ({error.strerror}). Choose another file.")
