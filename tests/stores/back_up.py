"""Backs up a store that make.py wrote, for later releases to restore.

Usage: back_up.py LIITU ARCHIVE BACKUP

The backup is compressed with gzip. The archive's record.json says what it holds.
"""

import gzip
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from make import serving


def main() -> None:
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    binary, archive, backup = sys.argv[1:]
    if Path(backup).exists():
        sys.exit(f"{backup} exists, and a released backup is never written again")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(archive) as packed:
            packed.extractall(folder, filter="data")
        data = Path(folder, "data")
        with serving(binary, data, "--auth", "--new-admin-token") as server:
            token = str(data / "admin.token")
            environment = {"LIITU_URL": server.url, "LIITU_TOKEN_FILE": token}
            content = subprocess.check_output([binary, "backup", "-"], env=environment)
    Path(backup).write_bytes(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    main()
