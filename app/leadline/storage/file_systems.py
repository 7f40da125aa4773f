"""Finds out whether a file is on a network file system, and whether its locks hold there."""

import sys
from pathlib import Path

import psutil

from leadline.storage.errors import Unusable

_NETWORK = {
    *("nfs", "nfs4", "cifs", "smb3", "smbfs", "afpfs", "9p", "virtiofs", "vboxsf"),
    *("lustre", "gpfs", "beegfs", "panfs", "wekafs", "ceph", "ceph-fuse", "glusterfs", "gfs2", "ocfs2"),
}
# These keep a lock on part of a file to the machine that took it, or have no such locks.
_WITHOUT_LOCKS = {"afs", "sshfs", "s3fs", "gcsfuse", "rclone", "davfs", "webdav"}
_OPTIONS_WITHOUT_LOCKS = {"nolock", "local_lock=all", "local_lock=posix", "nobrl", "localflock", "noflock"}


def is_on_network(path: Path) -> bool:
    """Refuses a place where two machines could write at once."""
    kind, options = _mount_of(path.resolve())
    if kind not in _NETWORK | _WITHOUT_LOCKS and "remote" not in options:
        return False
    unlocked = sorted(options & _OPTIONS_WITHOUT_LOCKS)
    if unlocked or kind in _WITHOUT_LOCKS:
        raise Unusable(
            f"{path} is on a network file system ({', '.join([kind, *unlocked])}) whose locks do not reach other "
            "machines, so a SQLite database there could be damaged. Name a file on a local disk, or PostgreSQL, "
            "with --database."
        )
    return True


def _mount_of(path: Path) -> tuple[str, set[str]]:
    """The type and the options of the file system that holds `path`."""
    if sys.platform == "win32" and path.drive.startswith("\\\\"):  # \\server\share, to which a mapped drive resolves
        return "cifs", set()
    try:
        above = [mount for mount in psutil.disk_partitions(all=True) if path.is_relative_to(mount.mountpoint)]
    except OSError:  # a sandbox may hide the mounts
        above = []
    # Of two at one place the later covers the earlier, as when an automounter has mounted a home folder.
    mount = max(reversed(above), key=lambda mount: len(mount.mountpoint), default=None)
    return (mount.fstype.lower().removeprefix("fuse."), set(mount.opts.split(","))) if mount else ("", set())
