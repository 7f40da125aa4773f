"""How a database fails, whichever it is."""


class StorageError(Exception):
    """The message names the cause, and never holds a password."""


class Unusable(StorageError):
    """The address or the contents are wrong, so trying again cannot help."""


class Unavailable(StorageError):
    """Trying again may help. Whether an interrupted commit took effect is not known."""


class Locked(Unavailable):
    """Another replica holds a lock for longer than is usual. Nothing was committed."""


class DiskFull(Unavailable):
    pass
