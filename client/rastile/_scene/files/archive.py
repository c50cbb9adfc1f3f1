"""ZIP files, which several formats are packed in."""

import io
import zipfile

from .limits import check_bytes, check_expansion
from .source import Damaged


class Archive:
    """The members of a ZIP file, by their names in lower case. All sizes are checked first."""

    def __init__(self, data: bytes) -> None:
        try:
            self._file = zipfile.ZipFile(io.BytesIO(data))
        except zipfile.BadZipFile as error:
            raise Damaged("it is cut off, or no ZIP archive") from error
        members = self._file.infolist()
        size = sum(member.file_size for member in members)
        check_bytes(size, "its contents")
        check_expansion(len(data), size)
        self.members = {_key(member.filename): member for member in members if not member.is_dir()}

    def __contains__(self, name: str) -> bool:
        return _key(name) in self.members

    def read(self, name: str) -> bytes:
        if name not in self:
            raise Damaged(f"{name[:60]!r} is not in the archive")
        member = self.members[_key(name)]
        # Only with these methods, and given a size, does zipfile stop at that size.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise Damaged(f"{name[:60]!r} is packed by another method than Deflate")
        with self._file.open(member) as file:
            return file.read(member.file_size + 1)


def _key(name: str) -> str:
    return name.replace("\\", "/").lstrip("/").lower()
