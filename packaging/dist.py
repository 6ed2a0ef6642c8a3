"""Packs a liitu binary for this machine's kind of Linux: as a tarball, a Debian package and a wheel."""

import argparse
import base64
import hashlib
import platform
import shutil
import stat
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SUMMARY = "A blackboard server for smart spaces"
LICENCES = [ROOT / "LICENSE-APACHE", ROOT / "LICENSE-MIT"]
PROGRAM = 0o755
DOCUMENT = 0o644

#: Each path with its contents and its mode.
Files = dict[str, tuple[bytes, int]]


def output(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def documents(folder: str, paths: list[Path]) -> Files:
    return {f"{folder}/{path.name}": (path.read_bytes(), DOCUMENT) for path in paths}


def deployment(*names: str) -> list[Path]:
    return [ROOT / "deploy" / name for name in names]


def write_tree(root: Path, files: Files) -> None:
    for name, (contents, mode) in files.items():
        path = root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(contents)
        path.chmod(mode)
    for folder in [root, *root.rglob("*")]:
        if folder.is_dir():
            folder.chmod(PROGRAM)


def owned_by_root(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    entry.uid = entry.gid = 0
    entry.uname = entry.gname = "root"
    return entry


class Release:
    def __init__(self, binary: Path, scratch: Path, target: Path) -> None:
        stripped = scratch / "liitu"
        output("strip", "-o", stripped, binary)
        self.binary = (stripped.read_bytes(), PROGRAM)
        self.version = output(stripped, "--version").split()[1]
        # The binary needs the C and C++ libraries of the system that built it, or later ones.
        self.glibc = platform.libc_ver()[1]
        self.scratch = scratch
        self.target = target

    def tarball(self) -> Path:
        name = f"liitu-{self.version}-{platform.machine()}-linux"
        files = {"liitu": self.binary, **documents(".", LICENCES)}
        files |= documents("deploy", deployment("liitu.service", "liitu.toml", "nginx.conf", "tls.conf"))
        write_tree(self.scratch / name, files)
        path = self.target / f"{name}.tar.gz"
        with tarfile.open(path, "w:gz", compresslevel=6) as archive:
            archive.add(self.scratch / name, name, filter=owned_by_root)
        return path

    def debian_package(self) -> Path:
        architecture = output("dpkg", "--print-architecture")
        unit = (ROOT / "deploy/liitu.service").read_bytes().replace(b"/usr/local/bin/", b"/usr/bin/")
        files = {"usr/bin/liitu": self.binary, "lib/systemd/system/liitu.service": (unit, DOCUMENT)}
        files |= documents("etc/liitu", deployment("liitu.toml"))
        files |= documents("usr/share/doc/liitu", LICENCES + deployment("nginx.conf", "tls.conf"))
        control = (
            f"Package: liitu\nVersion: {self.version}\nArchitecture: {architecture}\n"
            "Maintainer: The Liitu project\nSection: database\nPriority: optional\n"
            f"Installed-Size: {sum(len(contents) for contents, _ in files.values()) // 1024}\n"
            f"Depends: libc6 (>= {self.glibc}), libgcc-s1, libstdc++6, ca-certificates\n"
            f"Description: {SUMMARY}\n"
            " Devices publish RDF triples, and rules commit what follows from them.\n"
        )
        files["DEBIAN/control"] = (control.encode(), DOCUMENT)
        files["DEBIAN/conffiles"] = (b"/etc/liitu/liitu.toml\n", DOCUMENT)
        for script in (ROOT / "packaging/debian").iterdir():
            files[f"DEBIAN/{script.name}"] = (script.read_bytes(), PROGRAM)
        write_tree(self.scratch / "debian", files)
        path = self.target / f"liitu_{self.version}_{architecture}.deb"
        output("dpkg-deb", "--root-owner-group", "-Zgzip", "-z6", "--build", self.scratch / "debian", path)
        return path

    def wheel(self) -> Path:
        name = f"liitu-{self.version}"
        tag = f"py3-none-manylinux_{self.glibc.replace('.', '_')}_{platform.machine()}"
        client = ROOT / "clients/python/liitu"
        files = documents("liitu", [*sorted(client.glob("*.py")), client / "py.typed"])
        files[f"{name}.data/scripts/liitu"] = self.binary
        information = f"{name}.dist-info"
        files |= documents(f"{information}/licenses", LICENCES)
        metadata = (
            f"Metadata-Version: 2.4\nName: liitu\nVersion: {self.version}\n"
            f"Summary: {SUMMARY}, and its Python client\nLicense-Expression: MIT OR Apache-2.0\n"
            "Requires-Python: >=3.11\nRequires-Dist: websockets>=15\n"
        )
        files[f"{information}/METADATA"] = (metadata.encode(), DOCUMENT)
        form = f"Wheel-Version: 1.0\nGenerator: liitu\nRoot-Is-Purelib: false\nTag: {tag}\n"
        files[f"{information}/WHEEL"] = (form.encode(), DOCUMENT)
        record = ""
        for member, (contents, _) in files.items():
            digest = base64.urlsafe_b64encode(hashlib.sha256(contents).digest()).rstrip(b"=").decode()
            record += f"{member},sha256={digest},{len(contents)}\n"
        files[f"{information}/RECORD"] = (f"{record}{information}/RECORD,,\n".encode(), DOCUMENT)
        path = self.target / f"{name}-{tag}.whl"
        with zipfile.ZipFile(path, "w") as archive:
            for member, (contents, mode) in files.items():
                entry = zipfile.ZipInfo(member)
                entry.external_attr = (stat.S_IFREG | mode) << 16
                archive.writestr(entry, contents, zipfile.ZIP_DEFLATED)
        return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("target", type=Path, help="the folder for the packages")
    arguments = parser.parse_args()
    if platform.libc_ver()[0] != "glibc":
        sys.exit("packages are made only on Linux with glibc; elsewhere, use `make install`")
    arguments.target.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        release = Release(arguments.binary, Path(scratch), arguments.target)
        print(release.tarball())
        print(release.wheel())
        if shutil.which("dpkg-deb"):
            print(release.debian_package())
        else:
            print("there is no dpkg-deb, so the Debian package is left out", file=sys.stderr)


if __name__ == "__main__":
    main()
