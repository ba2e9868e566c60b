"""The name under which `cli` imports `OpenedFile`."""

from fastlevy.storage.opened_file import OpenedFile

Volume = OpenedFile
